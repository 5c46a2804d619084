/** Changes a user's text file, and keeps its encoding, its byte-order mark and its mode. */
import { Buffer } from "node:buffer";
import { Failure } from "../base/errors.ts";
import { readText } from "../description/read_text.ts";

const ENCODERS: Record<string, (text: string) => Buffer> = {
  "utf-8": (text) => Buffer.from(text),
  "utf-16le": (text) => Buffer.from(text, "utf16le"),
  "utf-16be": (text) => Buffer.from(text, "utf16le").swap16(),
};

interface TextFile {
  /** With its line ends as they were saved. */
  text: string;
  /** A reader sees the old text or the new, never a part. */
  replace(text: string): void;
}

export function openTextFile(file: string): TextFile {
  const { text: normal, problem } = readText(file);
  if (problem) throw new Failure(`${file}: ${problem.message}; ${problem.hint}`);
  const path = Deno.realPathSync(file);
  const bytes = Deno.readFileSync(path);
  for (const [encoding, encode] of Object.entries(ENCODERS)) {
    const whole = new TextDecoder(encoding, { ignoreBOM: true }).decode(bytes);
    const [mark] = /^\ufeff*/.exec(whole)!;
    const text = whole.slice(mark.length);
    if (text.replace(/\r\n?/g, "\n") !== normal) continue;
    return { text, replace: (edited) => replaceFile(path, encode(mark + edited)) };
  }
  throw new Failure(`${file} changed while it was being read`);
}

function replaceFile(path: string, bytes: Uint8Array): void {
  // A rename would replace even a file that was made read-only.
  Deno.openSync(path, { write: true }).close();
  const draft = `${path}.${crypto.randomUUID()}.draft`;
  using file = Deno.openSync(draft, { createNew: true, write: true, mode: 0o600 });
  try {
    Deno.writeFileSync(draft, bytes);
    file.syncSync();
    Deno.chmodSync(draft, Deno.statSync(path).mode!);
    Deno.renameSync(draft, path);
  } catch (error) {
    Deno.removeSync(draft);
    throw error;
  }
}
