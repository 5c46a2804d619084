/**
 * Starts a process that inherits nothing but what it is given. Deno's own ways would leave it every
 * descriptor that the composer has, which a plugin can use by number with no permission. They also
 * copy the composer's address space, which takes ten times as long.
 */
import { Failure } from "../base/errors.ts";
import { address, openLibc } from "./libc.ts";

const SYMBOLS = {
  posix_spawn: {
    parameters: ["buffer", "buffer", "buffer", "buffer", "buffer", "buffer"],
    result: "i32",
  },
  posix_spawn_file_actions_init: { parameters: ["buffer"], result: "i32" },
  posix_spawn_file_actions_destroy: { parameters: ["buffer"], result: "i32" },
  posix_spawn_file_actions_adddup2: { parameters: ["buffer", "i32", "i32"], result: "i32" },
  posix_spawn_file_actions_addopen: {
    parameters: ["buffer", "i32", "buffer", "i32", "u32"],
    result: "i32",
  },
  posix_spawn_file_actions_addchdir_np: { parameters: ["buffer", "buffer"], result: "i32" },
  posix_spawn_file_actions_addclosefrom_np: { parameters: ["buffer", "i32"], result: "i32" },
  posix_spawnattr_init: { parameters: ["buffer"], result: "i32" },
  posix_spawnattr_setflags: { parameters: ["buffer", "i16"], result: "i32" },
  posix_spawnattr_setsigmask: { parameters: ["buffer", "buffer"], result: "i32" },
  pipe2: { parameters: ["buffer", "i32"], result: "i32" },
  waitpid: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  strerror: { parameters: ["i32"], result: "pointer" },
} as const;

const libc = openLibc(SYMBOLS);

const O_CLOEXEC = 0o2000000;
const POSIX_SPAWN_SETSIGMASK = 0x08;
const POSIX_SPAWN_SETSID = 0x80;
const WNOHANG = 1;
/** Larger than any of the C library's opaque structures. */
const STRUCT_BYTES = 512;

/** By number, from 1. */
const SIGNALS = ("HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT " +
  "CHLD CONT STOP TSTP TTIN TTOU URG XCPU XFSZ VTALRM PROF WINCH IO PWR SYS").split(" ");

/**
 * A PD may signal itself, and on SIGUSR1 Deno opens a debugger's port with no permission. SIGXFSZ
 * would end a PD whose write is merely refused.
 */
const BLOCKED = ["USR1", "XFSZ"];

interface Program {
  args: string[];
  env: Record<string, string>;
  cwd: string;
  /** Copies of them become its descriptors 1, 2 and 3. */
  descriptors: number[];
}

export interface Status {
  code: number | null;
  signal: string | null;
}

/** Starts Deno in a session of its own, where it has no terminal and a Ctrl-C does not reach it. */
export function spawnDeno({ args, env, cwd, descriptors }: Program): number {
  const c = libc();
  const actions = new Uint8Array(STRUCT_BYTES);
  const attributes = new Uint8Array(STRUCT_BYTES);
  const mask = new BigUint64Array(16);
  for (const name of BLOCKED) mask[0] |= 1n << BigInt(SIGNALS.indexOf(name));
  c.posix_spawn_file_actions_init(actions);
  try {
    const pid = new Int32Array(1);
    const error = c.posix_spawnattr_init(attributes) ||
      c.posix_spawnattr_setflags(attributes, POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK) ||
      c.posix_spawnattr_setsigmask(attributes, mask) ||
      c.posix_spawn_file_actions_addopen(actions, 0, cString("/dev/null"), 0, 0) ||
      c.posix_spawn_file_actions_adddup2(actions, descriptors[0], 1) ||
      c.posix_spawn_file_actions_adddup2(actions, descriptors[1], 2) ||
      c.posix_spawn_file_actions_adddup2(actions, descriptors[2], 3) ||
      c.posix_spawn_file_actions_addclosefrom_np(actions, 4) ||
      c.posix_spawn_file_actions_addchdir_np(actions, cString(cwd)) ||
      c.posix_spawn(
        pid,
        cString(Deno.execPath()),
        actions,
        attributes,
        cStrings([Deno.execPath(), ...args]),
        cStrings(Object.entries(env).map(([name, value]) => `${name}=${value}`)),
      );
    if (error === 0) return pid[0];
    const cause = Deno.UnsafePointerView.getCString(c.strerror(error)!);
    throw new Failure(`Deno could not be started in ${cwd}: ${cause}`);
  } finally {
    c.posix_spawn_file_actions_destroy(actions);
  }
}

/** The caller owns both ends. */
export function pipe(): [read: number, write: number] {
  const ends = new Int32Array(2);
  if (libc().pipe2(ends, O_CLOEXEC) === 0) return [ends[0], ends[1]];
  throw new Failure("the composer has run out of file descriptors; raise ulimit -n");
}

const awaited = new Map<number, (status: Status) => void>();

/** Calls `ended` once the process has. Until then its id cannot come to be another's. */
export function onExit(pid: number, ended: (status: Status) => void): void {
  if (awaited.size === 0) Deno.addSignalListener("SIGCHLD", reap);
  awaited.set(pid, ended);
  // It may have ended before there was a listener.
  queueMicrotask(reap);
}

function reap(): void {
  for (const [pid, ended] of awaited) {
    const status = collect(pid);
    if (!status) continue;
    awaited.delete(pid);
    if (awaited.size === 0) Deno.removeSignalListener("SIGCHLD", reap);
    ended(status);
  }
}

function collect(pid: number): Status | undefined {
  const word = new Int32Array(1);
  const found = libc().waitpid(pid, word, WNOHANG);
  if (found === 0) return undefined;
  if (found < 0) return { code: null, signal: null };
  const signal = word[0] & 0x7f;
  if (signal === 0) return { code: word[0] >> 8 & 0xff, signal: null };
  return { code: null, signal: `SIG${SIGNALS[signal - 1] ?? signal}` };
}

function cString(text: string): Uint8Array<ArrayBuffer> {
  if (text.includes("\0")) throw new Error("an argument or a path has a NUL character in it");
  return new TextEncoder().encode(`${text}\0`);
}

/** A table of pointers that ends in null, followed by the strings, so that one buffer holds all. */
function cStrings(texts: string[]): Uint8Array<ArrayBuffer> {
  const strings = texts.map(cString);
  let at = (strings.length + 1) * 8;
  const block = new Uint8Array(strings.reduce((size, { length }) => size + length, at));
  const table = new BigUint64Array(block.buffer, 0, strings.length);
  const base = address(block);
  strings.forEach((string, index) => {
    table[index] = base + BigInt(at);
    block.set(string, at);
    at += string.length;
  });
  return block;
}
