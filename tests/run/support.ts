import { join } from "node:path";
import { ROOT, withoutLacks } from "../support/cli.ts";

export const COMMAND = [Deno.execPath(), "run", "-A", "-q", join(ROOT, "bin/bulkhead.ts")];

/** Runs a line of shell in which `bulkhead` is the command. */
export async function shell(line, { cwd, env } = {}) {
  const define = `bulkhead() { ${COMMAND.map((word) => `'${word}'`).join(" ")} "$@"; }`;
  const args = ["-o", "pipefail", "-c", `${define}\n${line}`];
  const signal = AbortSignal.timeout(120_000);
  const done = await new Deno.Command("bash", { args, cwd, env, stdin: "null", signal }).output();
  const [stdout, stderr] = [done.stdout, done.stderr].map((bytes) =>
    withoutLacks(new TextDecoder().decode(bytes))
  );
  return { code: done.code, stdout, stderr };
}
