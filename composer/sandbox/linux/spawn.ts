/**
 * Starts Deno behind a wall, with nothing but the descriptors that it is given. Deno's own ways would
 * leave it some of the composer's, which a plugin can use by number with no permission.
 */
import { Failure } from "../../base/errors.ts";
import { signalNumber } from "./exits.ts";
import { address, cString, syscall } from "./libc.ts";
import { CONTROL_FD, wallSteps } from "./raise_wall.ts";
import { spawnSteps, type Step } from "./spawn_steps.ts";
import type { Wall } from "./wall.ts";

export const RLIMIT = { fileSize: 1, core: 4, locks: 10 };

/**
 * A PD may signal itself, and on SIGUSR1 Deno opens a debugger's port with no permission. SIGXFSZ
 * would end a PD whose write is merely refused.
 */
const BLOCKED = ["SIGUSR1", "SIGXFSZ"];

interface Program {
  args: string[];
  env: Record<string, string>;
  cwd: string;
  /** Copies of them become its descriptors 0 to 3. */
  descriptors: number[];
  wall?: Wall;
}

/** If `asks`, the listener of the wall's filter waits in the control channel. */
export function spawnDeno({ args, env, cwd, descriptors, wall }: Program): {
  pid: number;
  asks: boolean;
} {
  using cleanup = new DisposableStack();
  const bare: Step[] = [["closefrom", CONTROL_FD + 1]];
  const { steps, asks } = wall ? wallSteps(wall, cleanup) : { steps: bare, asks: false };
  const zero = new BigUint64Array(2);
  const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`);
  const { pid, failed } = spawnSteps([
    ["setsid"],
    ["chdir", cwd],
    ...descriptors.flatMap((fd, index): Step[] => fd === index ? [] : [["dup3", fd, index]]),
    ["prlimit64", 0, RLIMIT.core, zero],
    // Linux ignores this limit, but passes it on and lets nobody raise it. So it marks a PD for good.
    ["prlimit64", 0, RLIMIT.locks, zero],
    ...steps,
    ["execve", Deno.execPath(), cStrings([Deno.execPath(), ...args]), cStrings(variables)],
  ], { blocked: BLOCKED.map(signalNumber) });
  if (!failed) return { pid, asks };
  syscall("kill", pid, signalNumber("SIGKILL"));
  syscall("wait4", pid);
  const step = failed.call === "chdir" || failed.call === "execve" ? "" : `${failed.call}: `;
  throw new Failure(`Deno could not be started in ${cwd}: ${step}${failed.cause}`);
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
