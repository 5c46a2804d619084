/**
 * Runs a list of system calls in a new process, as `posix_spawn` does with its fixed few. That is how
 * the wall goes up between `clone` and `execve` with no compiler and no second program.
 *
 * The child shares our memory, and our thread waits, until the child calls `execve` or exits. No
 * JavaScript can run there, so each call is a context of the C library's `makecontext`, linked to
 * the next. A context cannot branch: the child goes on after a step has failed. So the caller must
 * kill a child that has a `failed` step, and must give it no untrusted code before it has looked.
 */
import { Failure } from "../../base/errors.ts";
import { address, type Argument, describeErrno, libc, numberOf, syscall, toWord } from "./libc.ts";
import type { Syscall } from "./syscalls.ts";

/** `closefrom` is the C library's, which also works on a kernel without `close_range`. */
export type Step = [call: Syscall | "closefrom", ...args: Argument[]];

export interface Spawned {
  pid: number;
  failed?: { call: Step[0]; cause: string };
}

const SIG_SETMASK = 2;
const ALL_SIGNALS = ~0n;
const CLONE_VM_VFORK_SIGCHLD = 0x100 | 0x4000 | 17;
/** A `ucontext_t`, which is at most 4,560 bytes, and above it that context's stack. */
const CONTEXT_BYTES = 4608;
const STACK_BYTES = 7680;
const SLOT_BYTES = CONTEXT_BYTES + STACK_BYTES;
/** The words of a `ucontext_t` that hold its link and its stack, on x86-64 and arm64 alike. */
const [LINK, STACK_BASE, STACK_SIZE] = [1, 2, 4];

let arena = new BigUint64Array(0);
/** What the child reaches only by address. */
const pinned: unknown[] = [];

/** A program that the steps run starts with the signals in `blocked` blocked. */
export function spawnSteps(steps: Step[], { blocked = [] as number[] } = {}): Spawned {
  const c = libc();
  const at = (pointer: Deno.PointerValue): bigint => Deno.UnsafePointer.value(pointer);
  const errno = at(c.__errno_location());
  // One more than the steps, and that one stays zero.
  const errors = new Int32Array(steps.length + 1);
  const errorOf = (index: number): bigint => address(errors) + BigInt(4 * index);
  pinned.length = 0;
  const calls = steps.flatMap(([call, ...args], index): bigint[][] => {
    const words = args.map((arg) => toWord(arg, pinned));
    // It aborts if it fails, and may leave an `errno` if it succeeds.
    if (call === "closefrom") return [[at(c.closefrom), ...words]];
    return [
      [at(c.memcpy), errno, errorOf(steps.length), 4n],
      [at(c.syscallAt), numberOf(call), ...words],
      [at(c.memcpy), errorOf(index), errno, 4n],
    ];
  });
  calls.push([at(c.syscallAt), numberOf("exit_group"), 127n]);

  const { first, stack } = linkContexts(calls, blocked);
  const pid = c.clone(at(c.setcontext), stack, CLONE_VM_VFORK_SIGCHLD, first);
  if (pid < 0) {
    const cause = describeErrno(new Deno.UnsafePointerView(c.__errno_location()!).getInt32());
    throw new Failure(`no process could be started: ${cause}`);
  }
  const index = errors.findIndex((error) => error !== 0);
  if (index < 0) return { pid };
  return { pid, failed: { call: steps[index][0], cause: describeErrno(errors[index]) } };
}

/** Each call is a function's address and up to six arguments. */
function linkContexts(calls: bigint[][], blocked: number[]): { first: bigint; stack: bigint } {
  const bytes = (calls.length + 2) * SLOT_BYTES;
  if (arena.byteLength < bytes) arena = new BigUint64Array(bytes / 8);
  const padding = Number(-address(arena) & 15n);
  const slot = (index: number): bigint => address(arena) + BigInt(padding + index * SLOT_BYTES);
  // A context takes this thread's signal mask. Our handlers must not run in the child.
  const ours = new BigUint64Array(1);
  const block = (mask: bigint, old: Argument = 0) =>
    syscall("rt_sigprocmask", SIG_SETMASK, BigUint64Array.of(mask), old, 8);
  block(ALL_SIGNALS, ours);
  calls.forEach(([func, a = 0n, b = 0n, d = 0n, e = 0n, f = 0n, g = 0n], index) => {
    const context = slot(index);
    const word = (padding + index * SLOT_BYTES) / 8;
    if (a === numberOf("execve")) {
      block(blocked.reduce((mask, n) => mask | 1n << BigInt(n - 1), 0n));
    }
    libc().getcontext(context);
    arena[word + LINK] = context + BigInt(SLOT_BYTES);
    arena[word + STACK_BASE] = context + BigInt(CONTEXT_BYTES);
    arena[word + STACK_SIZE] = BigInt(STACK_BYTES);
    libc().makecontext(context, func, 6, a, b, d, e, f, g);
  });
  block(ours[0]);
  return { first: slot(0), stack: slot(calls.length + 1) };
}
