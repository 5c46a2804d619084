import { DESCRIPTION_LIMITS } from "./limits.ts";
import { FILE_START, type Problem } from "./problem.ts";

/** With a problem, `text` is only good for showing where it is. */
interface ReadText {
  text: string;
  problem?: Problem;
}

const SAVE_AS_UTF8 = "save the file as UTF-8";

/** Reads a user's text file in whichever Unicode form it was saved, with line ends made LF. */
export function readText(path: string): ReadText {
  let bytes: Uint8Array;
  try {
    // Opening a pipe that has no writer would wait for ever.
    const info = Deno.statSync(path);
    if (!info.isFile) {
      const what = info.isDirectory ? "a folder, not a file" : "not a regular file";
      return refuse("unreadable-file", `this is ${what}`, "name a file");
    }
    bytes = readAtMost(path, DESCRIPTION_LIMITS.fileBytes + 1);
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) {
      return refuse("missing-file", "this file does not exist", "check the path");
    }
    const message = `this file cannot be read: ${(error as Error).message}`;
    return refuse("unreadable-file", message, "check its path and permissions");
  }
  return bytes.length > DESCRIPTION_LIMITS.fileBytes ? tooLarge() : decodeText(bytes);
}

/** A description that was given as data, as the text of a file. */
export function asText(description: object): ReadText {
  const text = JSON.stringify(description, null, 2);
  return text.length > DESCRIPTION_LIMITS.fileBytes ? tooLarge() : { text };
}

function tooLarge(): ReadText {
  const message = `this file is over the limit of ${DESCRIPTION_LIMITS.fileBytes / 2 ** 20} MiB`;
  return refuse("too-large", message, "keep data in files that a PD is granted");
}

export function decodeText(bytes: Uint8Array): ReadText {
  const encoding = detectEncoding(bytes);
  if (encoding === "utf-32") return refuse("bad-encoding", "this file is UTF-32", SAVE_AS_UTF8);
  const decode = (fatal: boolean) =>
    new TextDecoder(encoding, { fatal }).decode(bytes).replace(/^\ufeff+/, "")
      .replace(/\r\n?/g, "\n");
  try {
    const text = decode(true);
    return text.includes("\0") ? undecodable(text, "\0", "it has a NUL character") : { text };
  } catch {
    const cause = encoding === "utf-8"
      ? "it is not UTF-8, and may be in a legacy code page such as Windows-1252"
      : "it is not valid UTF-16";
    return undecodable(decode(false), "\ufffd", cause);
  }
}

/** By the byte-order mark or, as YAML lays down, by the zero bytes of an ASCII first character. */
function detectEncoding([first, second, third, fourth]: Uint8Array): string {
  const little = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  if ((little && third === 0 && fourth === 0) || (first === 0 && second === 0)) return "utf-32";
  if (little) return "utf-16le";
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8";
}

function readAtMost(path: string, limit: number): Uint8Array {
  using file = Deno.openSync(path);
  const buffer = new Uint8Array(limit);
  let length = 0;
  while (length < limit) {
    const count = file.readSync(buffer.subarray(length));
    if (count === null) break;
    length += count;
  }
  return buffer.subarray(0, length);
}

function undecodable(text: string, mark: string, cause: string): ReadText {
  const start = text.indexOf(mark);
  const message = `this file cannot be read as text: ${cause}`;
  const span = { start, end: start + 1 };
  return { text, problem: { code: "bad-encoding", message, hint: SAVE_AS_UTF8, span } };
}

function refuse(code: string, message: string, hint: string): ReadText {
  return { text: "", problem: { code, message, hint, span: FILE_START } };
}
