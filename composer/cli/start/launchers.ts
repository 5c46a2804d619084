/**
 * `deno task`, `npx` and `npm run` stay between the caller and the composer. They cannot pass on
 * SIGKILL, and some die of other signals without passing them on, so the composer watches them.
 */
import { basename } from "node:path";

/** Short enough that a launcher's death from Ctrl-C is taken for an echo of that Ctrl-C. */
const POLL_MS = 150;

/** Goes to the caller's folder, and has this process end with the launchers above it. */
export function followLaunchers(): void {
  const isTask = Deno.env.has("BULKHEAD_TASK");
  Deno.env.delete("BULKHEAD_TASK");
  const hasProc = Deno.build.os === "linux";
  // `deno task` runs us in the checkout, but relative paths are the caller's. The task runner stays
  // in the caller's folder. Its `INIT_CWD` is second best, as an outer runner's value wins.
  if (isTask) Deno.chdir(hasProc ? `/proc/${Deno.ppid}/cwd` : Deno.env.get("INIT_CWD") ?? ".");
  endWith(hasProc ? launchersAbove(Deno.pid) : isTask ? [Deno.ppid] : []);
}

/** Sends this process SIGTERM once any of them has gone. Each is the parent of the one before. */
function endWith(launchers: number[]): void {
  const chain = [Deno.pid, ...launchers];
  if (chain.length === 1) return;
  const timer = setInterval(() => {
    if (chain.slice(1).every((launcher, index) => parentOf(chain[index]) === launcher)) return;
    clearInterval(timer);
    Deno.kill(Deno.pid, "SIGTERM");
  }, POLL_MS);
  Deno.unrefTimer(timer);
}

function launchersAbove(pid: number): number[] {
  const parent = parentOf(pid);
  const [program = "", ...words] = readProc(parent, "cmdline").split(/[\0 ]/);
  const name = basename(program);
  if (name === "sh" && words[0] === "-c") {
    // npm runs its command through a shell. Any other shell is the caller.
    const above = launchersAbove(parent);
    return above.length > 0 ? [parent, ...above] : [];
  }
  const isLauncher = name === "npm" ||
    (name === "deno" && words.find((word) => !word.startsWith("-")) === "task") ||
    (name === "node" && /\/(\.bin\/deno|deno\/bin\.cjs)$/.test(words[0]));
  return isLauncher ? [parent, ...launchersAbove(parent)] : [];
}

function parentOf(pid: number): number {
  if (pid === Deno.pid) return Deno.ppid;
  return Number(/^PPid:\s*(\d+)/m.exec(readProc(pid, "status"))?.[1]);
}

function readProc(pid: number, name: string): string {
  try {
    return Deno.readTextFileSync(`/proc/${pid}/${name}`);
  } catch {
    return ""; // It has gone, or is hidden from this user.
  }
}
