/** Pipes and sockets that no child inherits unless it is given them. The caller owns each. */
import { Failure } from "../../base/errors.ts";
import { address, syscall } from "./libc.ts";

export const AT_FDCWD = -100;
export const O_CLOEXEC = 0o2000000;
export const O_PATH = 0o10000000;
const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOL_SOCKET = 1;
const SCM_RIGHTS = 1;
const SO_SNDBUF = 7;
const SO_PEERCRED = 17;
const MSG_DONTWAIT = 0x40;
const MSG_NOSIGNAL = 0x4000;
const MSG_CMSG_CLOEXEC = 0x40000000;
const EAGAIN = 11;
const ETOOMANYREFS = 109;

export function socketPair(): [number, number] {
  return pair((ends) => syscall("socketpair", AF_UNIX, SOCK_STREAM | O_CLOEXEC, 0, ends));
}

export function pipe(): [read: number, write: number] {
  return pair((ends) => syscall("pipe2", ends, O_CLOEXEC));
}

function pair(make: (ends: Int32Array<ArrayBuffer>) => number): [number, number] {
  const ends = new Int32Array(2);
  if (make(ends) < 0) throw outOfDescriptors();
  return [ends[0], ends[1]];
}

export function outOfDescriptors(): Failure {
  return new Failure("the composer has run out of file descriptors; raise ulimit -n");
}

export function closeDescriptor(fd: number): void {
  syscall("close", fd);
}

/** Asks the kernel to take this much before a writer has to wait. It may allow less. */
export function setSendBuffer(socket: number, bytes: number): void {
  syscall("setsockopt", socket, SOL_SOCKET, SO_SNDBUF, Int32Array.of(bytes), 4);
}

/** A `msghdr` for some bytes and at most one descriptor, with the parts that it points to. */
export function socketMessage(bytes: Uint8Array<ArrayBuffer>, fd?: number): {
  header: BigUint64Array<ArrayBuffer>;
  rights: Int32Array;
} {
  const vector = BigUint64Array.of(address(bytes), BigInt(bytes.length));
  // A cmsghdr, whose length is a size_t, and one descriptor.
  const rights = Int32Array.of(20, 0, SOL_SOCKET, SCM_RIGHTS, fd ?? 0, 0);
  const control = fd === undefined ? [0n, 0n] : [address(rights), BigInt(rights.byteLength)];
  const header = BigUint64Array.of(0n, 0n, address(vector), 1n, ...control, 0n);
  return { header: Object.assign(header, { parts: [bytes, vector, rights] }), rights };
}

/** As `ControlWire.sendNow`. */
export function sendNow(
  socket: number,
  bytes: Uint8Array<ArrayBuffer>,
  fd?: number,
): number | undefined {
  const { header } = socketMessage(bytes, fd);
  const sent = syscall("sendmsg", socket, header, MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent >= 0) return sent;
  return sent === -EAGAIN || sent === -ETOOMANYREFS ? 0 : undefined;
}

/** Takes a descriptor that waits in the socket with one byte. */
export function receiveDescriptor(socket: number): number {
  const { header, rights } = socketMessage(new Uint8Array(1), -1);
  syscall("recvmsg", socket, header, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
  if (rights[4] < 0) throw outOfDescriptors();
  return rights[4];
}

/** The process and user at the other end of a Unix socket, as the kernel knows them. */
export function peerOf(socket: number): { pid: number; uid: number } | undefined {
  const credentials = new Uint32Array(3);
  const size = Uint32Array.of(credentials.byteLength);
  if (syscall("getsockopt", socket, SOL_SOCKET, SO_PEERCRED, credentials, size) < 0) return;
  return { pid: credentials[0], uid: credentials[1] };
}
