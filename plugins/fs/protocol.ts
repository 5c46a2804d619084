import * as z from "zod";
import { defineProtocol, defineResource } from "bulkhead";

/** The most that one call reads or writes. */
export const CHUNK_BYTES = 2 ** 20;
const NAME_BYTES = 255;
/** A host looks up every name on a path, for each folder that `mkdir` makes along it. */
const MAX_NAMES = 64;

const encoder = new TextEncoder();

/** A server gets the names along a path, and none of them can lead up or out. */
const path = z.string().max(1024)
  .refine((text) => text.isWellFormed() && !text.includes("\0"), "it has a NUL or a lone surrogate")
  .transform((text) => text.split("/").filter((name) => name !== "" && name !== "."))
  .refine(({ length }) => length <= MAX_NAMES, `a path has at most ${MAX_NAMES} names`)
  .refine((names) => !names.includes(".."), 'a path cannot have ".." in it')
  .refine(
    (names) => names.every((name) => encoder.encode(name).length <= NAME_BYTES),
    `a name has at most ${NAME_BYTES} bytes`,
  );

const position = z.int().min(0).max(2 ** 40);
const bytes = z.instanceof(Uint8Array<ArrayBufferLike>);
const flag = z.boolean().default(false);

/** Only a host's folder has `other` things, such as links and pipes. */
const kind = z.enum(["file", "folder", "other"]);
const stat = z.object({ kind, size: z.int(), modified: z.date() });

export type Stat = z.infer<typeof stat>;

export const File = defineResource("FILE", {
  read: {
    input: z.strictObject({ offset: position, length: z.int().min(0).max(CHUNK_BYTES) }),
    output: bytes,
    description: "Fewer bytes than asked for only at the end of the file.",
  },
  write: {
    input: z.strictObject({
      offset: z.union([position, z.literal("end")]),
      data: bytes.refine(({ length }) => length <= CHUNK_BYTES, `at most ${CHUNK_BYTES} bytes`),
    }),
    output: z.int(),
    description: "Writes all of the data, and returns the offset after it. A gap reads as zeros.",
  },
  truncate: { input: position, description: "Sets the size of the file." },
  stat: { output: stat },
  sync: { description: "Returns once what was written is on the disk." },
});

export const fs = defineProtocol({
  name: "fs",
  version: "1.0",
  errors: [
    "EXISTS",
    "NOT_A_FILE",
    "NOT_A_FOLDER",
    "NOT_EMPTY",
    "READ_ONLY",
    "DISK_FULL",
    "QUOTA_EXCEEDED",
    "IO_ERROR",
  ],
  resources: [File],
  methods: {
    open: {
      input: z.strictObject({ path, write: flag }),
      output: File,
      idempotent: true,
      description: "A file that exists. Without `write`, no holder of the handle can change it.",
    },
    create: { input: path, output: File, description: "A new, empty file, open for writing." },
    stat: { input: path, output: stat, idempotent: true },
    list: {
      input: path,
      output: z.array(z.object({ name: z.string(), kind })),
      idempotent: true,
      description: "What a folder holds, by name.",
    },
    mkdir: {
      input: z.strictObject({ path, recursive: flag }),
      description: "With `recursive` it makes missing parents too, and the folder may exist.",
    },
    rename: {
      input: z.strictObject({ from: path, to: path }),
      description: "Moves a file or folder. A file replaces one that is there, in one step.",
    },
    unlink: { input: path, description: "Removes a file or an empty folder." },
  },
});
