import type { PdLink } from "../sandbox/pd_link.ts";

/** How much a spawner may have yet to take, in characters: of one child, and of all. */
const PER_CHILD = 512 * 1024;
const PER_SPAWNER = 2 * 1024 * 1024;
/** What a line costs besides its text. */
const OVERHEAD = 8;

const untaken = new WeakMap<PdLink, { size: number }>();

/**
 * Passes a child's lines on to its spawner. One that is slow to take them loses some, since a PD
 * whose control messages pile up is killed, and a child must not be able to cause that.
 */
export class OutputRelay {
  readonly #spawner: PdLink;
  readonly #child: number;
  readonly #ofAll: { size: number };
  #size = 0;
  #batch = { lines: [] as string[], dropped: 0, size: 0 };

  constructor(spawner: PdLink, child: number) {
    this.#spawner = spawner;
    this.#child = child;
    this.#ofAll = untaken.getOrInsert(spawner, { size: 0 });
  }

  add(line: string): void {
    const batch = this.#batch;
    if (batch.dropped > 0 && batch.lines.length === 0 && this.#size > 0) {
      return void batch.dropped++;
    }
    if (this.#size > PER_CHILD || this.#ofAll.size > PER_SPAWNER) {
      // The count belongs before the lines that come next.
      if (batch.lines.length > 0) this.flush();
      return void this.#batch.dropped++;
    }
    if (batch.lines.push(line) === 1) queueMicrotask(() => this.#batch === batch && this.flush());
    this.#count(line.length + OVERHEAD);
    batch.size += line.length + OVERHEAD;
  }

  flush(): void {
    const { lines, dropped, size } = this.#batch;
    if (lines.length + dropped === 0) return;
    this.#batch = { lines: [], dropped: 0, size: 0 };
    const taken = (): void => this.#count(-size);
    this.#spawner.ask({ type: "childOutput", child: this.#child, lines, dropped }).then(
      taken,
      taken,
    );
  }

  #count(change: number): void {
    this.#size += change;
    this.#ofAll.size += change;
  }
}
