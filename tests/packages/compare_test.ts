import assert from "node:assert/strict";
import { compare } from "./compare.ts";

Deno.test("a few real packages do under `run` what they do under Deno", async () => {
  const results = await Array.fromAsync(compare(["commander", "fs-extra", "piscina", "cowsay"]));
  assert.deepEqual(results.map(({ difference }) => difference), Array(4).fill(undefined));
});
