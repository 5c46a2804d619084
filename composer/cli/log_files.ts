/**
 * A detached system's log: a folder with two files, of which the older is dropped when the newer is
 * full. Each starts with a header that has the format's version, and goes on with an entry a line.
 */
import { isAbsolute, join } from "node:path";
import { Failure } from "../base/errors.ts";
import { systemKey } from "../base/operator_address.ts";
import { kindOnDisk } from "../base/paths.ts";
import {
  chooseSystem,
  hasNames,
  type SystemNames,
  type Target,
} from "../supervisor/running_systems.ts";
import type { LogStore } from "./journal.ts";

const FORMAT = "bulkhead-log";
const VERSION = 1;
const [OLDER, NEWER] = ["log.1.jsonl", "log.jsonl"];
/** More than a header can be, with two paths in it. */
const HEADER_BYTES = 64 * 1024;
export const LOG_FILE_BYTES = 8 * 1024 * 1024;

type Header = SystemNames & { format: string; version: number };

export class LogFiles implements LogStore, Disposable {
  readonly #folder: string;
  readonly #header: string;
  #pending = "";
  /** The lines that the disk did not take since it last took any. */
  #lost = 0;

  constructor(folder: string, { name, file, given, node }: SystemNames) {
    this.#folder = folder;
    this.#header = `${
      JSON.stringify({ format: FORMAT, version: VERSION, name, file, given, node })
    }\n`;
  }

  static async of(names: SystemNames): Promise<LogFiles> {
    const folder = join(logsFolder(), await systemKey(names.file, names.node));
    const log = new LogFiles(folder, names);
    // Each file has one header, which must hold for all of its entries.
    if (`${JSON.stringify(readHeader(join(folder, NEWER)))}\n` !== log.#header) log.#rotate();
    return log;
  }

  append(line: string): void {
    if (this.#pending === "") queueMicrotask(() => this.flush());
    this.#pending += line;
  }

  read(): string {
    this.flush();
    return [OLDER, NEWER].map((name) => readEntries(join(this.#folder, name)) ?? "").join("");
  }

  [Symbol.dispose](): void {
    this.flush();
  }

  /** The file is opened each time, so the log goes on after it is deleted or the disk was full. */
  flush(): void {
    const lines = this.#pending;
    this.#pending = "";
    if (lines === "") return;
    const path = join(this.#folder, NEWER);
    try {
      if (sizeOf(path) + new Blob([lines]).size > LOG_FILE_BYTES) this.#rotate();
      const isNew = sizeOf(path) < this.#header.length;
      if (isNew) Deno.mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
      const text = (isNew ? this.#header : "") + this.#accountOfLoss() + lines;
      Deno.writeTextFileSync(path, text, { append: !isNew, mode: 0o600 });
      this.#lost = 0;
    } catch {
      this.#lost += lines.split("\n").length - 1;
    }
  }

  /** It starts a line of its own, as the failed write may have left a part of one. */
  #accountOfLoss(): string {
    if (this.#lost === 0) return "";
    const message = `up to ${this.#lost} lines could not be written to the log`;
    return `\n${JSON.stringify({ time: Date.now(), event: "system", message })}\n`;
  }

  #rotate(): void {
    try {
      Deno.renameSync(join(this.#folder, NEWER), join(this.#folder, OLDER));
    } catch { /* There is none, or the write that follows will fail. */ }
  }
}

/** The entries that a detached system left, given its file or its name. */
export function keptLog(target: Target): string | undefined {
  const root = logsFolder();
  const logs = (kindOnDisk(root) ? [...Deno.readDirSync(root)] : []).flatMap(({ name }) => {
    const paths = [OLDER, NEWER].map((file) => join(root, name, file));
    const header = readHeader(paths[1]) ?? readHeader(paths[0]);
    return header ? [{ ...header, paths }] : [];
  });
  const log = chooseSystem(logs, target);
  if (log && log.version > VERSION) {
    throw new Failure(
      `the log of ${log.name} has format ${log.version}, and this Bulkhead reads up to ${VERSION}`,
    );
  }
  return log?.paths.map((path) => readEntries(path) ?? "").join("");
}

/** Not in the cache, which may be deleted at any time. */
function logsFolder(): string {
  const [state, home] = ["XDG_STATE_HOME", "HOME"].map((name) => Deno.env.get(name) ?? "");
  if (isAbsolute(state)) return join(state, "bulkhead", "logs");
  if (isAbsolute(home)) return join(home, ".local", "state", "bulkhead", "logs");
  throw new Failure("a detached system's log needs a folder; set HOME or XDG_STATE_HOME");
}

function readHeader(path: string): Header | undefined {
  try {
    using file = Deno.openSync(path);
    const bytes = new Uint8Array(HEADER_BYTES);
    const [line] = new TextDecoder().decode(bytes.subarray(0, file.readSync(bytes)!)).split("\n");
    const header = JSON.parse(line);
    const isWhole = hasNames(header) && Number.isInteger(header.version);
    return header.format === FORMAT && isWhole ? header : undefined;
  } catch {
    return undefined;
  }
}

function readEntries(path: string): string | undefined {
  if (readHeader(path)?.version !== VERSION) return undefined;
  const text = Deno.readTextFileSync(path);
  return text.slice(text.indexOf("\n") + 1, text.lastIndexOf("\n") + 1);
}

function sizeOf(path: string): number {
  try {
    return Deno.statSync(path).size;
  } catch {
    return 0;
  }
}
