// Starts bare Deno processes with an IPC channel, and prints their ids once each has answered.
import { spawn } from "node:child_process";
import { once } from "node:events";

const script = `${import.meta.dirname}/bare_child.mjs`;
const children = Array.from(
  { length: Number(Deno.args[0]) },
  () =>
    spawn(Deno.execPath(), ["run", "--no-config", script], {
      stdio: ["ignore", "pipe", "pipe", "ipc"],
    }),
);
await Promise.all(children.map((child) => once(child, "message")));
console.log(JSON.stringify(children.map(({ pid }) => pid)));
await Deno.stdin.read(new Uint8Array(1));
await Promise.all(children.map((child) => child.kill() && once(child, "exit")));
