/** The ramdisk, as the file server sees it: it may be full, slow, gone, or back and empty. */
import type { output } from "zod";
import { CallError, type CallOptions, closed, type Rde, type Stub } from "bulkhead";
import type { Block, ramdisk } from "bulkhead/ramdisk";

export type BlockHandle = output<typeof Block>;

export class Disk {
  readonly #rde: Rde<typeof ramdisk>;
  #session: Promise<Stub<typeof ramdisk>> | undefined;

  private constructor(rde: Rde<typeof ramdisk>, readonly blockSize: number) {
    this.#rde = rde;
  }

  static async open(rde: Rde<typeof ramdisk>): Promise<Disk> {
    await using session = await rde.connect();
    return new Disk(rde, (await session.info()).blockSize);
  }

  async allocate(options: () => CallOptions): Promise<BlockHandle> {
    const session = await (this.#session ??= this.#connect(options()));
    return await session.allocate(undefined, options());
  }

  #connect(options: CallOptions): Promise<Stub<typeof ramdisk>> {
    const session = this.#rde.connect(options);
    const forget = (): void => this.#session = undefined;
    session.then(closed).then(forget, forget);
    return session;
  }
}

/** What a failed call to the disk means to a client of the file server. */
export function diskError(error: unknown): unknown {
  if (!(error instanceof CallError)) return error;
  return error.code === "DISK_FULL" || error.code === "QUOTA_EXCEEDED"
    ? new CallError("DISK_FULL", "the disk has no more blocks for this server")
    : new CallError("IO_ERROR", `the disk failed: ${error.message}`);
}
