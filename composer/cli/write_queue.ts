import { type Sink, writeAll } from "../base/write_all.ts";

/** How far a reader may fall behind, in characters, before it loses lines. */
export const BACKLOG = 16 * 1024 * 1024;
/** Beyond that, for the composer's own lines, which say why a PD ended. */
const RESERVE = 1024 * 1024;
/** Small enough that a slow reader is seen to make progress. */
const CHUNK = 16 * 1024;

/**
 * Writes text in order, and never makes its caller wait or fail: the composer must go on
 * supervising whether the reader is slow, stopped or gone, and whether the disk is full.
 */
export class WriteQueue {
  /** How many writes have ended, for whoever wants to know whether the reader still reads. */
  writes = 0;
  readonly #reportLoss: (lines: number) => void;
  #queue: { sink: Sink; text: string }[] = [];
  #size = 0;
  #lost = 0;
  #writing: Promise<void> | undefined;

  /** `reportLoss` is called when there is room again, after lines were dropped. */
  constructor(reportLoss: (lines: number) => void) {
    this.#reportLoss = reportLoss;
  }

  /** What is `vital` is dropped last, and what is sent `always` never. */
  push(sink: Sink, text: string, { vital = false, always = false } = {}): void {
    const full = vital ? this.#size > BACKLOG + RESERVE : this.#size > BACKLOG || this.#lost > 0;
    if (full && !always) return void this.#lost++;
    this.#size += text.length;
    const last = this.#queue.at(-1);
    if (last?.sink === sink && last.text.length < CHUNK) last.text += text;
    else this.#queue.push({ sink, text });
    this.#writing ??= this.#drain();
  }

  async flushed(): Promise<void> {
    await this.#writing;
  }

  async #drain(): Promise<void> {
    // The lines of this turn go in one write.
    await undefined;
    while (this.#queue.length > 0) {
      for (const { sink, text } of this.#queue.splice(0)) {
        await writeAll(sink, new TextEncoder().encode(text), () => this.writes++).catch(() => {});
        this.#size -= text.length;
        const lost = this.#lost;
        if (lost === 0 || this.#size > BACKLOG / 2) continue;
        this.#lost = 0;
        this.#reportLoss(lost);
      }
    }
    this.#writing = undefined;
  }
}
