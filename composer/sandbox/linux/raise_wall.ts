/** Turns a wall into the system calls by which a new process shuts itself in. */
import { Failure } from "../../base/errors.ts";
import {
  AT_FDCWD,
  closeDescriptor,
  O_CLOEXEC,
  O_PATH,
  outOfDescriptors,
  socketMessage,
} from "./descriptors.ts";
import { address, describeErrno, syscall } from "./libc.ts";
import { compileFilter, type SyscallPolicy } from "./seccomp.ts";
import type { Step } from "./spawn_steps.ts";
import { RIGHTS_OF_A_FILE, type Ruleset, type Wall } from "./wall.ts";

/** The descriptors of the new process. Those above the control channel close as Deno starts. */
export const CONTROL_FD = 3;
const RULESET_FD = 4;

const RULE = { path: 1, port: 2 };
const RESOLVE_NO_SYMLINKS = 4n;
const SET_MODE_FILTER = 1;
/** Before Linux 5.16 a filter also turned on a slow defence that protects only the PD itself. */
const FILTER_SPEC_ALLOW = 4;
const FILTER_NEW_LISTENER = 8;
const CAPABILITY_VERSION = 0x20080522;
const [EINVAL, ENFILE, EMFILE] = [22, 23, 24];

export const NO_NEW_PRIVS: Step = ["prctl", 38, 1];

/**
 * The steps close every descriptor above the control channel. If `asks`, they leave the filter's
 * listener in that channel. `cleanup` owns what must stay open until they have run.
 */
export function wallSteps(
  { landlock, syscalls, capabilities }: Wall,
  cleanup: DisposableStack,
): { steps: Step[]; asks: boolean } {
  const steps: Step[] = [];
  let free = CONTROL_FD + 1;
  if (landlock) {
    steps.push(["dup3", makeRuleset(landlock, cleanup), free++, O_CLOEXEC]);
  }
  steps.push(["closefrom", free], keepCapabilities(capabilities), NO_NEW_PRIVS);
  if (landlock) {
    const rule = BigUint64Array.of(BigInt(landlock.ownProc), BigInt(free++));
    steps.push(
      ["openat", AT_FDCWD, "/proc/self", O_PATH | O_CLOEXEC],
      ["landlock_add_rule", RULESET_FD, RULE.path, rule],
      ["landlock_restrict_self", RULESET_FD],
    );
  }
  const asks = syscalls?.fork === "ask" || syscalls?.listen === "ask";
  if (syscalls) steps.push(filterStep(syscalls, { asks }));
  if (asks) steps.push(["sendmsg", CONTROL_FD, socketMessage(new Uint8Array(1), free).header]);
  return { steps, asks };
}

export function filterStep(policy: SyscallPolicy, { asks }: { asks: boolean }): Step {
  const filter = compileFilter(policy, Deno.build.arch);
  const program = BigUint64Array.of(BigInt(filter.length / 8), address(filter));
  const flags = FILTER_SPEC_ALLOW | (asks ? FILTER_NEW_LISTENER : 0);
  return ["seccomp", SET_MODE_FILTER, flags, Object.assign(program, { filter })];
}

/** Under no_new_privs, not even root gets a capability back by `execve`. */
function keepCapabilities(kept: number): Step {
  const header = Uint32Array.of(CAPABILITY_VERSION, 0);
  const sets = new Uint32Array(6);
  syscall("capget", header, sets);
  return ["capset", header, sets.map((set, index) => index < 3 ? set & kept : 0)];
}

function makeRuleset({ handled, paths, ports }: Ruleset, cleanup: DisposableStack): number {
  // An older kernel accepts the fields that it does not know, as long as they are zero.
  const attributes = BigUint64Array.from([handled.files, handled.tcp, handled.scopes], BigInt);
  const ruleset = must(syscall("landlock_create_ruleset", attributes, attributes.byteLength));
  cleanup.adopt(ruleset, closeDescriptor);
  const add = (type: number, rights: number, subject: number): number =>
    syscall("landlock_add_rule", ruleset, type, BigUint64Array.from([rights, subject], BigInt));
  for (const { port, rights } of ports) must(add(RULE.port, rights, port));
  for (const { path, rights, system } of paths) {
    const how = BigUint64Array.of(
      BigInt(O_PATH | O_CLOEXEC),
      0n,
      system ? 0n : RESOLVE_NO_SYMLINKS,
    );
    const fd = syscall("openat2", AT_FDCWD, path, how, how.byteLength);
    if (fd === -EMFILE || fd === -ENFILE) throw outOfDescriptors();
    // What cannot be opened or given a rule, such as a missing path or a pipe, stays out of reach.
    if (fd < 0) continue;
    if (add(RULE.path, rights, fd) === -EINVAL) add(RULE.path, rights & RIGHTS_OF_A_FILE, fd);
    closeDescriptor(fd);
  }
  return ruleset;
}

function must(result: number): number {
  if (result >= 0) return result;
  throw new Failure(`Landlock refused a PD's rules: ${describeErrno(-result)}`);
}
