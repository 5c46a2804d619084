import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/cli.ts";

/** Only a backstop against a hang. */
const PATIENCE_MS = 600_000;

/** Runs a program that must succeed, and returns all that it printed. */
export async function succeed([program, ...args], options = {}) {
  const { success, stdout, stderr } = await new Deno.Command(program, {
    args,
    ...options,
    env: { NO_COLOR: "1", ...options.env },
    signal: AbortSignal.timeout(PATIENCE_MS),
  }).output();
  const output = new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr);
  assert.ok(success, `${program} ${args.join(" ")}\n${output}`);
  return output;
}

/** Copies what the package ships, as it is in the working tree. */
export function copyPackage(target) {
  const { files } = JSON.parse(Deno.readTextFileSync(join(ROOT, "package.json")));
  const shipped = [...files, "package.json"].map((name) => name.replace(/\/$/, ""));
  for (const { name } of Deno.readDirSync(ROOT)) {
    if (shipped.includes(name)) cpSync(join(ROOT, name), join(target, name), { recursive: true });
  }
}

/** A main that runs until it is stopped, and needs a moment to stop in good order. */
export const LONG_RUNNING = {
  "system.yaml": "version: 1\nname: waits\npds:\n  app: { main: ./app.ts }\n",
  "app.ts": `import { defineMain } from "bulkhead";
    export default defineMain({
      async run({ signal }) {
        const stopped = new Promise((resolve) => signal.addEventListener("abort", resolve));
        const alive = setInterval(() => {}, 1000);
        console.log("waiting");
        await stopped;
        await new Promise((resolve) => setTimeout(resolve, 1000));
        clearInterval(alive);
        console.log("stopped in good order");
      },
    });`,
};

/**
 * Runs `up` on `LONG_RUNNING` in a process group of its own, and signals the launcher or the group.
 * It returns the output, which ends only when the composer has.
 */
export async function interrupt(launcher, { signal, group = false, ...options }) {
  const child = new Deno.Command("setsid", {
    args: [...launcher, "up", "system.yaml"],
    ...options,
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const backstop = setTimeout(() => Deno.kill(-child.pid, "SIGKILL"), 120_000);
  const errors = child.stderr.text();
  let output = "";
  let sent = false;
  for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) {
    output += text;
    if (sent || !output.includes("waiting")) continue;
    sent = true;
    Deno.kill(group ? -child.pid : child.pid, signal);
  }
  await child.status;
  clearTimeout(backstop);
  assert.ok(sent, output + await errors);
  return output + await errors;
}
