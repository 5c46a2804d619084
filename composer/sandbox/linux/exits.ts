/** How a PD's processes end. */
import type { Status } from "../launcher.ts";
import { closeDescriptor, pipe } from "./descriptors.ts";
import { syscall } from "./libc.ts";

const WNOHANG = 1;
const F = { setFlags: 4, setOwner: 8, setSignal: 10 };
const O_ASYNC = 0o20000;

/** By number, from 1. */
const SIGNALS = ("HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT " +
  "CHLD CONT STOP TSTP TTIN TTOU URG XCPU XFSZ VTALRM PROF WINCH IO PWR SYS").split(" ");

export function signalNumber(name: string): number {
  return SIGNALS.indexOf(name.slice("SIG".length)) + 1;
}

/**
 * A pipe whose ends each have the kernel kill a process group when the other closes. The composer
 * holds both, so the group ends however the composer does, and no PD can prevent it.
 */
export class Tether implements Disposable {
  readonly #ends = pipe();

  attach(group: number): void {
    for (const fd of this.#ends) {
      syscall("fcntl", fd, F.setOwner, -group);
      syscall("fcntl", fd, F.setSignal, signalNumber("SIGKILL"));
      syscall("fcntl", fd, F.setFlags, O_ASYNC);
    }
  }

  [Symbol.dispose](): void {
    this.#ends.forEach(closeDescriptor);
  }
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
  const found = syscall("wait4", pid, word, WNOHANG);
  if (found === 0) return undefined;
  if (found < 0) return { code: null, signal: null };
  const signal = word[0] & 0x7f;
  if (signal === 0) return { code: word[0] >> 8 & 0xff, signal: null };
  return { code: null, signal: `SIG${SIGNALS[signal - 1] ?? signal}` };
}
