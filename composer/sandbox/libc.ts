/**
 * The C library, and its socket calls that Deno does not offer. With them the composer makes channels that have no
 * address, and reads its PDs through a bounded reader of its own. The layouts are 64-bit Linux's.
 */
import { Failure } from "../base/errors.ts";

const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOCK_CLOEXEC = 0o2000000;
const SOL_SOCKET = 1;
const SCM_RIGHTS = 1;
const SO_SNDBUF = 7;
const SO_PEERCRED = 17;
const MSG_DONTWAIT = 0x40;
const MSG_NOSIGNAL = 0x4000;
const EAGAIN = 11;
const ETOOMANYREFS = 109;

const SYMBOLS = {
  socketpair: { parameters: ["i32", "i32", "i32", "buffer"], result: "i32" },
  sendmsg: { parameters: ["i32", "buffer", "i32"], result: "isize" },
  getsockopt: { parameters: ["i32", "i32", "i32", "buffer", "buffer"], result: "i32" },
  setsockopt: { parameters: ["i32", "i32", "i32", "buffer", "u32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  __errno_location: { parameters: [], result: "pointer" },
} as const;

const openers: (() => unknown)[] = [];
const libc = openLibc(SYMBOLS);

/** Returns a function that gives these symbols. They are looked up at its first call. */
export function openLibc<Symbols extends Deno.ForeignLibraryInterface>(
  symbols: Symbols,
): () => Deno.DynamicLibrary<Symbols>["symbols"] {
  let library: Deno.DynamicLibrary<Symbols> | undefined;
  const open = (): Deno.DynamicLibrary<Symbols>["symbols"] => {
    try {
      return (library ??= Deno.dlopen(libcPath(), symbols)).symbols;
    } catch (error) {
      if (error instanceof Failure) throw error;
      throw new Failure(`Bulkhead needs glibc 2.34 or later: ${(error as Error).message}`);
    }
  };
  openers.push(open);
  return open;
}

/** Looks up, ahead of their first call, the symbols of every module that has been loaded. */
export function preloadLibc(): void {
  for (const open of openers) open();
}

let path: string | undefined;

/** The C library that this Deno is linked to. */
export function libcPath(): string {
  path ??= /\/.*\/libc(-[\d.]+\.so|\.so\.6)$/m.exec(Deno.readTextFileSync("/proc/self/maps"))?.[0];
  if (!path) throw new Failure("Bulkhead needs a Deno that is linked to the GNU C library");
  return path;
}

/** Two connected sockets, which no child inherits. The caller owns both. */
export function socketPair(): [number, number] {
  const fds = new Int32Array(2);
  if (libc().socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, fds) !== 0) {
    throw new Failure("the composer has run out of file descriptors; raise ulimit -n");
  }
  return [fds[0], fds[1]];
}

/** Asks the kernel to take this much before a writer has to wait. It may allow less. */
export function setSendBuffer(socket: number, bytes: number): void {
  libc().setsockopt(socket, SOL_SOCKET, SO_SNDBUF, Int32Array.of(bytes), 4);
}

export function closeDescriptor(fd: number): void {
  libc().close(fd);
}

/**
 * Sends as much of `bytes` as fits without waiting, and with the first of them a copy of `fd`.
 * Returns how many went, or `undefined` if the peer has gone.
 */
export function sendNow(
  socket: number,
  bytes: Uint8Array<ArrayBuffer>,
  fd?: number,
): number | undefined {
  const errno = new Deno.UnsafePointerView(libc().__errno_location()!);
  const vector = BigUint64Array.of(address(bytes), BigInt(bytes.length));
  // A cmsghdr, whose length is a size_t, and one descriptor.
  const rights = Int32Array.of(20, 0, SOL_SOCKET, SCM_RIGHTS, fd ?? 0, 0);
  const control = fd === undefined ? [0n, 0n] : [address(rights), BigInt(rights.byteLength)];
  const header = BigUint64Array.of(0n, 0n, address(vector), 1n, ...control, 0n);
  pinned = [bytes, vector, rights];
  const sent = Number(libc().sendmsg(socket, header, MSG_DONTWAIT | MSG_NOSIGNAL));
  const error = errno.getInt32();
  pinned.length = 0;
  if (sent >= 0) return sent;
  return error === EAGAIN || error === ETOOMANYREFS ? 0 : undefined;
}

/** Keeps the buffers that only an address refers to from being collected during a call. */
let pinned: unknown[] = [];

/** The process and user at the other end of a Unix socket, as the kernel knows them. */
export function peerOf(socket: number): { pid: number; uid: number } | undefined {
  const credentials = new Uint32Array(3);
  const size = Uint32Array.of(credentials.byteLength);
  if (libc().getsockopt(socket, SOL_SOCKET, SO_PEERCRED, credentials, size) !== 0) return undefined;
  return { pid: credentials[0], uid: credentials[1] };
}

export function address(buffer: BufferSource): bigint {
  return Deno.UnsafePointer.value(Deno.UnsafePointer.of(buffer));
}
