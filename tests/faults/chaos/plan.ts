import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { checkSystem } from "../../../composer/check/check.ts";
import { formatText } from "../../../composer/check/format_text.ts";

export const CLIENTS = ["witness", "client"];
/** These are frozen but never killed, so that whatever they leak, or wait for in vain, shows. */
export const SPARED = ["witness", "steady"];
/** The servers that spawn, and their PDs. */
export const SPAWNERS = { nursery: "witness", parent: "parent" };
export const SPARES = 1;
/** So long that only a PD that hangs uses it up, however busy the machine is. */
export const GRACE_MS = 60_000;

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

/**
 * The same with a template and its spawners, of which `parent` is two steps from the store. A PD's
 * number in `versions` is its argument, so that a reload replaces it when that changes.
 */
export function stormDescription({ versions, cleanup }) {
  const description = { ...chaosDescription(), cleanup };
  const { pds, servers, sources } = description;
  pds.witness.spawns = ["job"];
  pds.parent = { restart, spawns: ["job"], rdes: { courier: "courier" } };
  pds.job = {
    start: "spawned",
    rdes: { boxes: "steady", owner: "owner" },
    plugins: sources,
    limits: { memory: "96MiB" },
    instances: { max: 4, spare: SPARES },
  };
  for (const [name, pd] of Object.entries(SPAWNERS)) {
    servers[name] = { pd, plugin: code("../soak/spawner"), config: code("boxes") };
  }
  servers.kv.config.quota = "1GiB";
  for (const [name, pd] of Object.entries(pds)) {
    pd.args = [`${versions[name] ?? 0}`];
    pd.limits = { ...pd.limits, shutdown: `${GRACE_MS}ms` };
  }
  return description;
}

/** What `check` makes of a description. That and the data go in `folder`. */
export async function checkChaos(folder, description) {
  folder.write("system.yaml", JSON.stringify(description));
  Deno.mkdirSync(folder.join("data"), { recursive: true });
  const checked = await checkSystem(folder.join("system.yaml"));
  assert(checked.plan, checked.diagnostics.map((diagnostic) => formatText(diagnostic)).join("\n"));
  return checked;
}

export async function chaosPlan(folder) {
  return (await checkChaos(folder, chaosDescription())).plan;
}
