/**
 * Answers the system calls for which a PD's filter asks the composer: starting a process, and
 * listening. The calling thread waits meanwhile, but the PD's other threads do not. So a call is let
 * through only on facts that they cannot change, and is otherwise made here.
 */
import { processOf } from "../proc.ts";
import { AT_FDCWD, closeDescriptor, O_CLOEXEC } from "./descriptors.ts";
import { libc, numberOf, syscall } from "./libc.ts";

export interface Judge {
  mayFork(): boolean;
  listenPorts: number[];
}

interface Caller {
  thread: number;
  /** While the thread waits, its id cannot have become another's. */
  stillWaits(): boolean;
}

const RECEIVE = 0xc0502100;
const SEND = 0xc0182101;
const STILL_WAITING = 0x40082102;
const CONTINUE = 1;
const POLLIN = 1;
const SA_RESTART = 0x10000000;
const O_RDWR = 2;
const O_NONBLOCK = 0o4000;
const [EAGAIN, EACCES] = [11, 13];

const judges = new Map<number, Judge>();
/** While anything is being waited for: the descriptor that ends the wait, and the wait. */
let waiting: { bell: number; round: Promise<unknown> } | undefined;

/** Takes ownership of `listener`. Returns a function that stops answering. */
export function answerQuestions(listener: number, judge: Judge): () => Promise<void> {
  judges.set(listener, judge);
  if (waiting) ring();
  else serve();
  return async () => {
    judges.delete(listener);
    await ring();
    closeDescriptor(listener);
  };
}

function ring(): Promise<unknown> | undefined {
  if (waiting) syscall("write", waiting.bell, BigUint64Array.of(1n), 8);
  return waiting?.round;
}

/** One thread waits for all PDs, as Deno has few to lend. */
async function serve(): Promise<void> {
  const bell = syscall("eventfd2", 0, O_CLOEXEC | O_NONBLOCK);
  while (judges.size > 0) {
    const fds = [bell, ...judges.keys()];
    const polled = Int32Array.from(fds.flatMap((fd) => [fd, POLLIN]));
    waiting = { bell, round: libc().poll(polled, BigInt(fds.length), -1) };
    await waiting.round;
    syscall("read", bell, new Uint8Array(8), 8);
    fds.forEach((fd, index) => {
      const [judge, events] = [judges.get(fd), polled[2 * index + 1] >> 16];
      if (judge && events & POLLIN) answer(fd, judge);
      // The last of its processes has gone.
      else if (judge && events) judges.delete(fd);
    });
  }
  waiting = undefined;
  closeDescriptor(bell);
}

function answer(listener: number, judge: Judge): void {
  // A seccomp_notif: an id, the thread, flags, the call's number, its ABI and address, and arguments.
  const question = new Int32Array(20);
  if (syscall("ioctl", listener, RECEIVE, question) < 0) return;
  const reply = Int32Array.of(question[0], question[1], 0, 0, 0, 0);
  const words = new BigUint64Array(question.buffer);
  const caller: Caller = {
    thread: question[2],
    stillWaits: () => syscall("ioctl", listener, STILL_WAITING, question) === 0,
  };
  const call = BigInt(question[4]);
  if (call === numberOf("listen")) {
    reply[4] = listenFor(caller, { fd: question[8], backlog: question[10] }, judge.listenPorts);
  } else if (call === numberOf("rt_sigaction")) {
    restartAfterHandler(caller, words[5]);
    reply[5] = CONTINUE;
  } else if (judge.mayFork()) reply[5] = CONTINUE;
  else reply[4] = -EAGAIN;
  syscall("ioctl", listener, SEND, reply);
}

/**
 * A signal ends the wait for an answer, so a shell's `fork` would fail whenever an earlier child
 * ended meanwhile. With SA_RESTART in the action for SIGCHLD, the kernel asks again instead.
 */
function restartAfterHandler({ thread, stillWaits }: Caller, action: bigint): void {
  const memory = syscall("openat", AT_FDCWD, `/proc/${thread}/mem`, O_RDWR | O_CLOEXEC);
  if (memory < 0) return;
  const flags = new Uint32Array(1);
  const at = BigInt.asIntN(64, action + 8n);
  if (stillWaits() && syscall("pread64", memory, flags, 4, at) === 4) {
    flags[0] |= SA_RESTART;
    syscall("pwrite64", memory, flags, 4, at);
  }
  closeDescriptor(memory);
}

function listenFor(
  { thread, stillWaits }: Caller,
  { fd, backlog }: { fd: number; backlog: number },
  ports: number[],
): number {
  const socket = borrowDescriptor(processOf(thread), fd);
  if (socket < 0) return -EACCES;
  const name = new Uint8Array(128);
  syscall("getsockname", socket, name, Uint32Array.of(name.length));
  const allowed = ports.includes(name[2] << 8 | name[3]) && stillWaits();
  const result = allowed ? syscall("listen", socket, backlog) : -EACCES;
  closeDescriptor(socket);
  return result;
}

/** A copy of another process's descriptor, or a negative number. */
export function borrowDescriptor(pid: number, fd: number): number {
  const process = syscall("pidfd_open", pid);
  if (process < 0) return process;
  const copy = syscall("pidfd_getfd", process, fd);
  closeDescriptor(process);
  return copy;
}
