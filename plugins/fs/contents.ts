/** The bytes of one file, in blocks of the disk. */
import { type Call, CallError, type CallOptions } from "bulkhead";
import type { Quota } from "../common/quota.ts";
import { type BlockHandle, type Disk, diskError } from "./disk.ts";
import type { Turns } from "./turns.ts";

export interface Storage {
  disk: Disk;
  /** A block counts against the client whose write needed it. */
  quota: Quota;
  /** How long a call may take, with its wait for those before it. */
  timeout: number;
  /** By a client's sid, and by file. */
  turns: Turns<string | Contents>;
}

/** The part of one block that a range of the file covers. `at` is its place in the range. */
interface Piece {
  index: number;
  offset: number;
  length: number;
  at: number;
}

type Options = () => CallOptions;

/** Past `size` every block holds zeros, and a missing block stands for zeros. */
export class Contents {
  size = 0;
  modified: Date = new Date();
  readonly #blocks = new Map<number, { handle: BlockHandle; refund(): void }>();
  readonly #storage: Storage;
  readonly #onBlocksChanged: () => void;
  #freed = false;

  constructor(storage: Storage, onBlocksChanged: () => void) {
    this.#storage = storage;
    this.#onBlocksChanged = onBlocksChanged;
  }

  get blocks(): BlockHandle[] {
    return Array.from(this.#blocks.values(), ({ handle }) => handle);
  }

  read(range: { offset: number; length: number }, call: Call): Promise<Uint8Array> {
    return this.#inTurn(call, async (options) => {
      const data = new Uint8Array(Math.max(0, Math.min(range.length, this.size - range.offset)));
      await all(
        this.#pieces(range.offset, data.length).map(async ({ index, offset, length, at }) => {
          const part = await this.#blocks.get(index)?.handle.read({ offset, length }, options());
          if (part) data.set(part.subarray(0, length), at);
        }),
      );
      return data;
    });
  }

  write(input: { offset: number | "end"; data: Uint8Array }, call: Call): Promise<number> {
    return this.#inTurn(call, async (options) => {
      const { data } = input;
      const start = input.offset === "end" ? this.size : input.offset;
      if (data.length === 0) return start;
      const pieces = this.#pieces(start, data.length);
      const missing = pieces.map(({ index }) => index).filter((index) => !this.#blocks.has(index));
      if (missing.length > 0) await this.#allocate(missing, call.client.sid, options);
      this.#resize(Math.max(this.size, start + data.length));
      await all(pieces.map(({ index, offset, length, at }) => {
        const { handle } = this.#blocks.get(index)!;
        return handle.write({ offset, data: data.subarray(at, at + length) }, options());
      }));
      return start + data.length;
    });
  }

  truncate(size: number, call: Call): Promise<void> {
    return this.#inTurn(call, async (options) => {
      const { blockSize } = this.#storage.disk;
      const offset = size % blockSize;
      if (size < this.size && offset > 0) {
        const last = this.#blocks.get(Math.floor(size / blockSize));
        await all([
          last?.handle.write({ offset, data: new Uint8Array(blockSize - offset) }, options()),
        ]);
      }
      if (size < this.size) this.#release(Math.ceil(size / blockSize));
      this.#resize(size);
    });
  }

  /** Gives back every block, after the call that is still running. */
  free(): void {
    this.#freed = true;
    this.#storage.turns.take(this, () => this.#release(0));
  }

  /**
   * A file has one call at a time, so that each sees it whole. So has a client, so that a flood of
   * reads neither fills the memory with replies nor keeps others from the file.
   */
  #inTurn<T>(call: Call, work: (options: Options) => Promise<T>): Promise<T> {
    const { timeout, turns } = this.#storage;
    const deadline = performance.now() + timeout;
    const options = () => ({ timeout: Math.max(1, Math.ceil(deadline - performance.now())) });
    const start = (): Promise<T> => {
      call.signal.throwIfAborted();
      if (this.#freed) {
        throw new CallError("BAD_HANDLE", "the file was freed while the call waited");
      }
      if (performance.now() < deadline) return work(options);
      throw new CallError("IO_ERROR", "the disk did not answer in time");
    };
    return turns.take(call.client.sid, () => turns.take(this, start));
  }

  /** All or none, so that a write that does not fit changes nothing. */
  async #allocate(indexes: number[], sid: string, options: Options): Promise<void> {
    const { disk, quota } = this.#storage;
    using undo = new DisposableStack();
    const refunds = indexes.map(() =>
      undo.adopt(quota.take(sid, disk.blockSize), (refund) => refund())
    );
    const handles = await all(indexes.map(async () => undo.use(await disk.allocate(options))));
    undo.move();
    indexes.forEach((index, n) =>
      this.#blocks.set(index, { handle: handles[n], refund: refunds[n] })
    );
    this.#onBlocksChanged();
  }

  #release(first: number): void {
    for (const [index, { handle, refund }] of this.#blocks) {
      if (index < first) continue;
      this.#blocks.delete(index);
      handle[Symbol.dispose]();
      refund();
    }
    this.#onBlocksChanged();
  }

  #resize(size: number): void {
    this.size = size;
    this.modified = new Date();
  }

  #pieces(start: number, total: number): Piece[] {
    const { blockSize } = this.#storage.disk;
    const pieces: Piece[] = [];
    for (let at = 0; at < total; at += pieces.at(-1)!.length) {
      const offset = (start + at) % blockSize;
      const length = Math.min(blockSize - offset, total - at);
      pieces.push({ index: (start + at - offset) / blockSize, offset, length, at });
    }
    return pieces;
  }
}

/** Waits for every call to the disk, even after one has failed, so that none outlives its turn. */
async function all<T>(calls: T[]): Promise<Awaited<T>[]> {
  return (await Promise.allSettled(calls)).map((result) => {
    if (result.status === "rejected") throw diskError(result.reason);
    return result.value;
  });
}
