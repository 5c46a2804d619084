/** What this machine's kernel lets a process do to itself. */
import { Failure } from "../../base/errors.ts";
import { procFile } from "../proc.ts";
import type { Protection } from "../protections.ts";
import { closeDescriptor } from "./descriptors.ts";
import { syscall } from "./libc.ts";
import { borrowDescriptor } from "./questions.ts";
import { filterStep, NO_NEW_PRIVS } from "./raise_wall.ts";
import { spawnSteps } from "./spawn_steps.ts";
import { type Kernel, LANDLOCK_ABI } from "./wall.ts";

const QUERY_VERSION = 1;

let found: Kernel | undefined;

export function kernel(): Kernel {
  if (found) return found;
  const offered = Math.max(0, syscall("landlock_create_ruleset", 0, 0, QUERY_VERSION));
  const asks = filterWorks({ asks: true });
  return found = {
    landlockAbi: Math.min(offered, pretendedAbi()),
    seccomp: asks || filterWorks({ asks: false }),
    asks,
    lendsSockets: lendsDescriptors(),
  };
}

export function kernelLacks(): Protection[] {
  const { landlockAbi, seccomp, asks } = kernel();
  const parts = Object.keys(LANDLOCK_ABI) as (keyof typeof LANDLOCK_ABI)[];
  const lacks: Protection[] = parts.filter((name) => landlockAbi < LANDLOCK_ABI[name]);
  if (!seccomp) lacks.push("syscalls");
  if (!asks) lacks.push("children");
  return lacks;
}

function filterWorks(options: { asks: boolean }): boolean {
  const filter = filterStep({ rt_sigprocmask: "allow", exit_group: "allow" }, options);
  const { pid, failed } = spawnSteps([NO_NEW_PRIVS, filter]);
  syscall("wait4", pid);
  return !failed;
}

function lendsDescriptors(): boolean {
  const copy = borrowDescriptor(Deno.pid, 0);
  if (copy < 0) return false;
  closeDescriptor(copy);
  // From level 2, Yama keeps even a parent out of its child.
  return !(Number(procFile("sys", "kernel/yama/ptrace_scope")) >= 2);
}

/** For trying a system as an older kernel would run it. */
function pretendedAbi(): number {
  const given = Deno.env.get("BULKHEAD_LANDLOCK_ABI");
  if (!given) return Infinity;
  if (/^\d+$/.test(given)) return Number(given);
  throw new Failure("BULKHEAD_LANDLOCK_ABI must be a whole number, or not be set");
}
