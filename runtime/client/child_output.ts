import { LIMITS } from "../../schemas/limits.ts";

/** A child's lines until its spawner reads them. Past the limits, a line counts those left out. */
export class ChildOutput implements AsyncIterable<string> {
  #lines: string[] = [];
  #length = 0;
  #dropped = 0;
  #ended = false;
  #waiters: (() => void)[] = [];

  /** `dropped` lines came before these. */
  add(lines: string[], dropped: number): void {
    this.#dropped += dropped;
    for (const line of lines) {
      const full = this.#lines.length >= LIMITS.unreadOutputLines ||
        this.#length + line.length > LIMITS.unreadOutputLength;
      if (full) this.#dropped++;
      else this.#push(line);
    }
    this.#wake();
  }

  end(): void {
    this.#ended = true;
    this.#wake();
  }

  async *[Symbol.asyncIterator](): AsyncIterator<string> {
    for (;;) {
      if (this.#lines.length === 0) this.#noteDropped();
      const line = this.#lines.shift();
      if (line !== undefined) {
        this.#length -= line.length;
        yield line;
      } else if (this.#ended) return;
      else await new Promise<void>((wake) => this.#waiters.push(wake));
    }
  }

  #push(line: string): void {
    this.#noteDropped();
    this.#lines.push(line);
    this.#length += line.length;
  }

  #noteDropped(): void {
    const count = this.#dropped;
    this.#dropped = 0;
    if (count > 0) this.#push(`(${count} ${count === 1 ? "line was" : "lines were"} left out)`);
  }

  #wake(): void {
    for (const wake of this.#waiters.splice(0)) wake();
  }
}
