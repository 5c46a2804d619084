/** The protocol of `std:ramdisk`: blocks of memory, all of one size. */
import * as z from "zod";
import { defineProtocol, defineResource } from "bulkhead";

const bytes = z.instanceof(Uint8Array<ArrayBufferLike>);
const count = z.int().min(0);

export const Block = defineResource("BLOCK", {
  read: {
    input: z.strictObject({ offset: count.default(0), length: count.optional() }).prefault({}),
    output: bytes,
    description: "Bytes of the block; by default all of them.",
  },
  write: { input: z.strictObject({ offset: count.default(0), data: bytes }) },
  free: { description: "Frees the block now, whoever else holds it." },
});

export const ramdisk = defineProtocol({
  name: "ramdisk",
  version: "1.0",
  errors: ["DISK_FULL", "QUOTA_EXCEEDED"],
  resources: [Block],
  methods: {
    allocate: { output: Block, description: "A block of zeros." },
    info: {
      output: z.object({ blockSize: count, blocks: count, free: count, available: count }),
      idempotent: true,
      description:
        "The size of a block, and how many exist, are free, and the caller may still have.",
    },
  },
});
