/** `std:ramdisk`: blocks cut from one buffer. */
import * as z from "zod";
import { CallError, defineServer, type Implementation } from "bulkhead";
import { Quota } from "../common/quota.ts";
import { refuseWorkers } from "../common/refuse_workers.ts";
import { size } from "../common/settings.ts";
import { Block, ramdisk } from "./mod.ts";

export default defineServer({
  provides: { ramdisk },
  config: z.strictObject({
    size: size.prefault("128MiB"),
    blockSize: size.pipe(z.number().max(2 ** 20, "a block has at most 1MiB")).prefault("4KiB"),
    quota: size.prefault("64MiB"),
  }).refine(
    ({ size, quota, blockSize }) => Math.min(size, quota) >= blockSize,
    "size and quota must each have room for a block",
  ).prefault({}),

  init({ config: { size, blockSize, quota: quotaBytes }, server }) {
    refuseWorkers(server);
    const blocks = Math.floor(size / blockSize);
    const quota = new Quota(Math.floor(quotaBytes / blockSize), "blocks");
    // The system backs a page only once it is written, so freed blocks are used before fresh ones.
    const disk = new Uint8Array(blocks * blockSize);
    const freed: number[] = [];
    let fresh = 0;
    const free = (): number => blocks - fresh + freed.length;

    return {
      ramdisk: (session) => ({
        allocate(_, { client }) {
          if (free() === 0) throw new CallError("DISK_FULL", `all ${blocks} blocks are in use`);
          const refund = quota.take(client.sid);
          const index = freed.pop() ?? fresh++;
          const bytes = disk.subarray(index * blockSize, (index + 1) * blockSize);
          const block: Implementation<typeof Block> = {
            read: ({ offset, length }) => part(bytes, offset, length),
            write: ({ offset, data }) => part(bytes, offset, data.length).set(data),
            free: () => server.delete(block),
          };
          const onFree = (): void => {
            bytes.fill(0);
            freed.push(index);
            refund();
          };
          try {
            return session.give(Block, block, { onFree });
          } catch (error) {
            onFree();
            throw error;
          }
        },
        info: (_, { client }) => ({
          blockSize,
          blocks,
          free: free(),
          available: Math.min(free(), quota.limit - quota.used(client.sid)),
        }),
      }),
    };
  },
});

function part(block: Uint8Array, offset: number, length = block.length - offset): Uint8Array {
  if (length >= 0 && offset + length <= block.length) {
    return block.subarray(offset, offset + length);
  }
  throw new CallError(
    "INVALID_ARGUMENT",
    `that is past the end of a block of ${block.length} bytes`,
  );
}
