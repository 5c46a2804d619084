/** Beside its socket, each running system has a record, by which it can be listed and named. */
import { join, resolve } from "node:path";
import { remove } from "../base/cache_files.ts";
import { Failure } from "../base/errors.ts";
import { operatorAddress, operatorFolder } from "../base/operator_address.ts";
import { realPath } from "../base/paths.ts";

/** What a system is known by. */
export interface SystemNames {
  name: string;
  /** Its description, with links resolved. */
  file: string;
  /** The path that `up` was given, which may lead elsewhere by now. */
  given: string;
  /** If it is one node's share of the description. */
  node?: string;
}

/** What the operator calls a system: its file or its name, and perhaps one of its nodes. */
export type Target = string | { system: string; node?: string };

export function partsOf(target: Target): { system: string; node?: string } {
  return typeof target === "string" ? { system: target } : target;
}

export interface SystemRecord extends SystemNames {
  pid: number;
  /** When it started, as an ISO time. */
  since: string;
  detached: boolean;
}

export type RunningSystem = SystemRecord & { socket: string };

const VERSION = 1;

/** A system whose record cannot be written is still found by its file. */
export function writeRecord(socket: string, record: SystemRecord): void {
  const path = recordPath(socket);
  try {
    const text = JSON.stringify({ version: VERSION, ...record });
    Deno.writeTextFileSync(`${path}.draft`, text, { mode: 0o600 });
    Deno.renameSync(`${path}.draft`, path);
  } catch {
    remove(`${path}.draft`);
  }
}

export function recordPath(socket: string): string {
  return socket.replace(/\.sock$/, ".json");
}

export async function runningSystems(): Promise<RunningSystem[]> {
  // This makes sure that the folder is there, and is the user's own.
  await operatorAddress("/");
  const folder = operatorFolder();
  const found: RunningSystem[] = [];
  for (const { name } of Deno.readDirSync(folder)) {
    if (!name.endsWith(".sock")) continue;
    const socket = join(folder, name);
    const record = parseRecord(await Deno.readTextFile(recordPath(socket)).catch(() => ""));
    // A composer that was killed leaves its files behind.
    const connection = record && await connectTo(socket);
    connection?.close();
    if (connection) found.push({ ...record!, socket });
  }
  return found.sort((a, b) => a.name.localeCompare(b.name) || a.file.localeCompare(b.file));
}

/** A connection to the running system that has this file or name, if there is one. */
export async function findSystem(target: Target): Promise<Deno.UnixConn | undefined> {
  const { system: word, node } = partsOf(target);
  const direct = await connectTo((await operatorAddress(word, node)).socket);
  if (direct) return direct;
  const system = chooseSystem(await runningSystems(), target);
  return system && await connectTo(system.socket);
}

/** The one that `target` means, as a path or else as a name. */
export function chooseSystem<Known extends SystemNames>(
  all: Known[],
  target: Target,
): Known | undefined {
  const { system: word, node } = partsOf(target);
  const systems = all.filter((known) => node === undefined || known.node === node);
  const path = resolve(word);
  const meant = [
    systems.filter(({ file }) => file === realPath(path)),
    systems.filter(({ given }) => given === path),
    systems.filter(({ name }) => name === word),
  ].find(({ length }) => length > 0) ?? [];
  if (meant.length <= 1) return meant[0];
  const files = [...new Set(meant.map(({ file }) => file))];
  if (files.length > 1) {
    throw new Failure(
      `"${word}" fits ${files.length} systems; give the file of one: ${files.join(", ")}`,
    );
  }
  const whole = meant.find((known) => known.node === undefined);
  if (whole) return whole;
  const nodes = meant.map((known) => known.node).sort().join(", ");
  throw new Failure(`${word} has several nodes on this machine; give --node with one of ${nodes}`);
}

/** Whether what was read from a file has the names of a system. */
export function hasNames({ name, file, given, node = "" }: Record<string, unknown>): boolean {
  return [name, file, given, node].every((text) => typeof text === "string");
}

export function parseRecord(text: string): SystemRecord | undefined {
  try {
    const { version, ...record } = JSON.parse(text);
    const isWhole = hasNames(record) && typeof record.since === "string";
    return version === VERSION && isWhole ? record : undefined;
  } catch {
    return undefined;
  }
}

function connectTo(path: string): Promise<Deno.UnixConn | undefined> {
  return Deno.connect({ transport: "unix", path }).catch(() => undefined);
}
