// Each limit on a description's settings and a project's files, from both sides.
import assert from "node:assert/strict";
import { compilerOptionsFor } from "../../composer/bundle/compiler_options.ts";
import { Observer } from "../../composer/bundle/observations.ts";
import { workshop } from "../check/support.ts";
import { loneServer } from "../faults/lone_server.ts";
import { folder } from "../support/cli.ts";

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const app = (more) => ({ app: { main: "./script.ts", ...more } });
const onNodes = (node, more) => ({
  cluster: { nats: "nats://127.0.0.1:1", ...more },
  pds: app({ node }),
});
const template = (instances) => ({
  pds: { ...app({ spawns: ["job"] }), job: { start: "spawned", instances } },
});

/** The value at the limit, the next one, the description that has it, and what `check` says then. */
const SETTINGS = {
  "instances.max": [4096, 4097, (max) => template({ max }), /1 to 4096/],
  "instances.spare": [4096, 4097, (spare) => template({ max: 4096, spare }), /0 to 4096/],
  "nodes": [1000, 1001, (count) => onNodes(times(count, (n) => `n${n}`)), /nodes is 1000/],
  "a node's name": [64, 65, (length) => onNodes("n".repeat(length)), /node/],
  "cluster.timeout": ["500ms", "499ms", (timeout) => onNodes("a", { timeout }), /so short/],
};

Deno.test("check has a limit on", async (t) => {
  using shop = workshop();
  for (const [name, [at, past, describe, refusal]] of Object.entries(SETTINGS)) {
    const errors = async (value) =>
      (await shop.check(JSON.stringify({ version: 1, name: "test", ...describe(value) })))
        .diagnostics.filter(({ severity }) => severity === "error").map(({ message }) => message);
    await t.step(name, async () => {
      assert.deepEqual(await errors(at), []);
      assert.match((await errors(past)).join(), refusal);
    });
  }
});

Deno.test("a priority is at most 1,000,000 either way", async () => {
  const lone = await loneServer();
  for (const sign of [1, -1]) {
    lone.api.setPriority(sign * 1_000_000);
    assert.equal(lone.server.priority, sign * 1_000_000);
    assert.throws(() => lone.api.setPriority(sign * 1_000_001), /up to 1000000 either way/);
  }
  await lone.assertEmptied();
});

Deno.test("a chain of `extends` is followed through 16 files", () => {
  const reachesEnd = (length) => {
    const files = times(length, (index) => [
      `tsconfig${index || ""}.json`,
      JSON.stringify(
        index === length - 1
          ? { compilerOptions: { jsxFactory: "h" } }
          : { extends: `./tsconfig${index + 1}.json` },
      ),
    ]);
    using dir = folder({ "package.json": "{}", ...Object.fromEntries(files) });
    return compilerOptionsFor(new Observer(), dir.path).jsxFactory === "h";
  };
  assert.deepEqual([16, 17].map(reachesEnd), [true, false]);
});
