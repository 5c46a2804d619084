import { readFile } from "node:fs/promises";
import process from "node:process";
import { inspect } from "node:util";
import { start } from "bulkhead/host";
import orders from "./orders.mjs";

/** What goes back to the code's author: what it printed, and its result or its error. */
async function run(host, code) {
  const child = await host.spawn("job", { code, input: { since: 2025 } });
  const outcome = await child.result.then(
    (value) => `result: ${inspect(value)}`,
    ({ code, message }) => `${code}: ${message}`,
  );
  await child.stop();
  const lines = [];
  for await (const line of child.output) lines.push(line);
  return [...lines, outcome].join("\n");
}

const [file] = process.argv.slice(2);
const host = await start(new URL("system.yaml", import.meta.url), { servers: { orders } });
try {
  console.log(file ? await run(host, await readFile(file, "utf8")) : await host.spawn.types("job"));
} finally {
  await host.stop();
}
