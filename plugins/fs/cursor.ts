/** What a client keeps for itself. A server knows no offsets, so holders never disturb each other. */
import { CallError, type Stub } from "bulkhead";
import type { output } from "zod";
import { CHUNK_BYTES, type File, type fs } from "./protocol.ts";

type OpenFile = output<typeof File>;

/** Reads and writes a file in sequence, in pieces of any size. Await each call before the next. */
export class Cursor {
  constructor(readonly file: OpenFile, public offset: number = 0) {}

  /** The next `length` bytes, or all up to the end of the file. */
  async read(length: number = Infinity): Promise<Uint8Array> {
    const start = this.offset;
    const chunks: Uint8Array[] = [];
    for (let left = length; left > 0; left -= CHUNK_BYTES) {
      const chunk = await this.file.read({
        offset: this.offset,
        length: Math.min(left, CHUNK_BYTES),
      });
      chunks.push(chunk);
      this.offset += chunk.length;
      if (chunk.length !== CHUNK_BYTES) break;
    }
    const all = new Uint8Array(this.offset - start);
    chunks.forEach((chunk, index) => all.set(chunk, index * CHUNK_BYTES));
    return all;
  }

  /** Text is written as UTF-8. */
  async write(content: Uint8Array | string): Promise<void> {
    const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
    for (let done = 0; done < bytes.length; done += CHUNK_BYTES) {
      const data = bytes.subarray(done, done + CHUNK_BYTES);
      this.offset = await this.file.write({ offset: this.offset, data });
    }
  }
}

/** All of a file. */
export async function readFile(files: Stub<typeof fs>, path: string): Promise<Uint8Array> {
  await using file = await files.open({ path });
  return await new Cursor(file).read();
}

/** Makes a file hold `content`, creating it if need be. */
export async function writeFile(
  files: Stub<typeof fs>,
  path: string,
  content: Uint8Array | string,
): Promise<void> {
  await using file = await files.create(path).catch((error) => {
    if (error instanceof CallError && error.code === "EXISTS") {
      return files.open({ path, write: true });
    }
    throw error;
  });
  const cursor = new Cursor(file);
  await cursor.write(content);
  await file.truncate(cursor.offset);
}
