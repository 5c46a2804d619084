import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { checkSystem } from "../../../composer/check/check.ts";
import { formatText } from "../../../composer/check/format_text.ts";

export const CLIENTS = ["witness", "client"];
/** These are frozen but never killed, so that whatever they leak, or wait for in vain, shows. */
export const SPARED = ["witness", "steady"];

const restart = { when: "always", max: 1_000_000, within: "10ms", backoff: "5ms" };
const rdes = Object.fromEntries(
  ["steady", "owner", "pool", "lazy", "own", "courier", "kv"].map((name) => [name, name]),
);
const code = (name) => fileURLToPath(new URL(`./${name}.ts`, import.meta.url));
const boxesIn = (pd, more) => ({ pd, plugin: code("boxes"), ...more });

/** A system with every kind of PD. */
export function chaosDescription() {
  return {
    version: 1,
    name: "chaos",
    sources: [fileURLToPath(new URL("..", import.meta.url))],
    capabilities: { Storage: { read: ["./data"], write: ["./data"] } },
    pds: {
      steady: {},
      store: { restart, capabilities: ["Storage"] },
      pool: { restart },
      lazy: { restart, start: "on-demand" },
      own: { restart, start: "per-client" },
      courier: { restart, rdes: { boxes: "owner" } },
      witness: { rdes },
      client: { restart, rdes },
    },
    servers: {
      steady: boxesIn("steady"),
      owner: boxesIn("store"),
      kv: { pd: "store", plugin: "std:kv", config: { path: "./data/kv.db" } },
      pool: boxesIn("pool", { workers: 2 }),
      lazy: boxesIn("lazy", { mayPanic: true }),
      own: boxesIn("own"),
      courier: { pd: "courier", plugin: code("courier") },
      ...Object.fromEntries(CLIENTS.map((pd) => [pd, { pd, plugin: code("load") }])),
    },
    cleanup: { spaceDepth: 1 },
  };
}

/** Its checked plan. The description and the data go in `folder`. */
export async function chaosPlan(folder) {
  folder.write("system.yaml", JSON.stringify(chaosDescription()));
  Deno.mkdirSync(folder.join("data"));
  const { plan, diagnostics } = await checkSystem(folder.join("system.yaml"));
  assert(plan, diagnostics.map((diagnostic) => formatText(diagnostic)).join("\n"));
  return plan;
}
