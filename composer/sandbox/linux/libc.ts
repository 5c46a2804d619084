/** The C library, for the calls that Deno does not offer. The layouts are 64-bit Linux's. */
import { Failure } from "../../base/errors.ts";
import { type Syscall, syscallNumber } from "./syscalls.ts";

const WORD = "i64";
const SYMBOLS = {
  syscall: { parameters: [WORD, WORD, WORD, WORD, WORD, WORD, WORD], result: WORD },
  poll: { parameters: ["buffer", "usize", "i32"], result: "i32", nonblocking: true },
  strerror: { parameters: ["i32"], result: "pointer" },
  __errno_location: { parameters: [], result: "pointer" },

  // For spawn_steps.ts.
  getcontext: { parameters: ["usize"], result: "i32" },
  makecontext: {
    parameters: ["usize", "usize", "i32", WORD, WORD, WORD, WORD, WORD, WORD],
    result: "void",
  },
  clone: { parameters: ["usize", "usize", "i32", "usize"], result: "i32" },
  setcontext: { type: "pointer" },
  syscallAt: { name: "syscall", type: "pointer" },
  closefrom: { type: "pointer" },
  memcpy: { type: "pointer" },
} as const;

let library: Deno.DynamicLibrary<typeof SYMBOLS> | undefined;
let errnoView: Deno.UnsafePointerView | undefined;

/** It is opened at the first call, and stays open. */
export function libc(): Deno.DynamicLibrary<typeof SYMBOLS>["symbols"] {
  try {
    return (library ??= Deno.dlopen(libcPath(), SYMBOLS)).symbols;
  } catch (error) {
    if (error instanceof Failure) throw error;
    throw new Failure(`Bulkhead needs glibc 2.34 or later: ${(error as Error).message}`);
  }
}

/** Text becomes a C string, and a buffer its address. */
export type Argument = number | bigint | string | ArrayBufferView<ArrayBuffer>;

/** Keeps the buffers that only an address refers to from being collected during a call. */
const pinned: unknown[] = [];

/** Makes a system call. As with the kernel itself, a negative result is an error's number. */
export function syscall(name: Syscall, ...args: Argument[]): number {
  const c = libc();
  errnoView ??= new Deno.UnsafePointerView(c.__errno_location()!);
  const [a = 0n, b = 0n, d = 0n, e = 0n, f = 0n, g = 0n] = args.map((arg) => toWord(arg, pinned));
  const result = c.syscall(numberOf(name), a, b, d, e, f, g);
  const error = errnoView.getInt32();
  pinned.length = 0;
  return result === -1n ? -error : Number(result);
}

export function numberOf(name: Syscall): bigint {
  return BigInt(syscallNumber(name, Deno.build.arch)!);
}

/** Adds to `keep` whatever must stay alive while the word is in use. */
export function toWord(arg: Argument, keep: unknown[]): bigint {
  if (typeof arg === "number" || typeof arg === "bigint") return BigInt(arg);
  const buffer = typeof arg === "string" ? cString(arg) : arg;
  keep.push(buffer);
  return address(buffer);
}

export function address(buffer: BufferSource): bigint {
  return Deno.UnsafePointer.value(Deno.UnsafePointer.of(buffer));
}

export function cString(text: string): Uint8Array<ArrayBuffer> {
  if (text.includes("\0")) throw new Error("an argument or a path has a NUL character in it");
  return new TextEncoder().encode(`${text}\0`);
}

export function describeErrno(errno: number): string {
  return Deno.UnsafePointerView.getCString(libc().strerror(errno)!);
}

let mapped: string[] | undefined;

/** The files from which this Deno ran code when it was first asked. */
export function mappedFiles(): string[] {
  return mapped ??= [
    ...Deno.readTextFileSync("/proc/self/maps").matchAll(/^\S+ r-xp [^/\n]*(\/.*)$/gm),
  ].map(([, path]) => path.replace(/ \(deleted\)$/, ""));
}

/** The C library that this Deno is linked to. */
export function libcPath(): string {
  const path = mappedFiles().find((path) => /\/libc(-[\d.]+\.so|\.so\.6)$/.test(path));
  if (!path) throw new Failure("Bulkhead needs a Deno that is linked to the GNU C library");
  return path;
}
