import { join } from "node:path";
import { folder, ROOT } from "../support/cli.ts";
import { BULKHEAD, mebibytes } from "./support.ts";

/** A folder with a system of `count` PDs, each of which has the hello server. */
export function idleSystem(count) {
  const names = Array.from({ length: count }, (_, index) => `p${index}`);
  const plugin = join(ROOT, "systems/hello/server.ts");
  return folder({
    "system.yaml": [
      "version: 1\nname: idle\npds:",
      ...names.map((name) => `  ${name}: {}`),
      "servers:",
      ...names.map((name) => `  ${name}: { pd: ${name}, plugin: ${JSON.stringify(plugin)} }`),
    ].join("\n"),
  });
}

/** Boots it, and gives the time that took and its processes. Use it with `await using`. */
export async function booted(dir) {
  const began = performance.now();
  const composer = new Deno.Command(Deno.execPath(), {
    args: [...BULKHEAD, "up", dir.join("system.yaml")],
    stderr: "piped",
  }).spawn();
  let log = "";
  const lines = composer.stderr.pipeThrough(new TextDecoderStream());
  for await (const text of lines.values({ preventCancel: true })) {
    if ((log += text).includes("is up")) break;
  }
  const ms = performance.now() - began;
  if (!log.includes("is up")) throw new Error(log);
  const { pid } = composer;
  const pds = Deno.readTextFileSync(`/proc/${pid}/task/${pid}/children`).trim().split(" ");
  return {
    ms,
    pid,
    pds,
    async [Symbol.asyncDispose]() {
      composer.kill("SIGTERM");
      await Promise.all([composer.status, lines.pipeTo(new WritableStream())]);
    },
  };
}

/** Proportional set size, in which a shared page counts once among all that share it. */
export function totalMemory(pids) {
  return pids.reduce((sum, pid) => sum + mebibytes(pid, "smaps_rollup", "Pss"), 0);
}
