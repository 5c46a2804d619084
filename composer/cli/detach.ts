/**
 * `up --detach` runs the same command again in a session of its own, and passes on what that says
 * until the system is up or has failed.
 */
import { ownFile } from "../base/root.ts";

const MARK = "BULKHEAD_DETACHED";
/** No line of a log can have this character in it. */
export const IS_UP = "\0";

/** Whether this process is the one that was detached. It answers only once. */
export function takeDetachedMark(): boolean {
  const marked = Deno.env.has(MARK);
  Deno.env.delete(MARK);
  return marked;
}

/** Returns the exit status. */
export async function detach(): Promise<number> {
  const child = new Deno.Command(Deno.execPath(), {
    args: [
      "run",
      "--allow-all",
      "--quiet",
      "--no-config",
      ownFile("bin/bulkhead.ts"),
      ...Deno.args,
    ],
    env: { [MARK]: "1" },
    stdin: "null",
    stdout: "null",
    stderr: "piped",
    detached: true,
  }).spawn();
  let interrupted = false;
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    Deno.addSignalListener(signal, () => {
      interrupted = true;
      child.kill("SIGTERM");
    });
  }
  const output = Deno.stderr.writable.getWriter();
  for await (const chunk of child.stderr) {
    const end = chunk.indexOf(IS_UP.charCodeAt(0));
    await output.write(end < 0 ? chunk : chunk.subarray(0, end)).catch(() => {});
    if (end >= 0 && !interrupted) return 0;
  }
  return (await child.status).code || 1;
}
