// Short runs of the fuzz and chaos tasks.
import assert from "node:assert/strict";
import { brokerTest } from "../support/broker.ts";
import { ROOT } from "../support/cli.ts";

async function task(...args) {
  const command = new Deno.Command(Deno.execPath(), { args: ["task", "-q", ...args], cwd: ROOT });
  const { code, stdout, stderr } = await command.output();
  const output = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes)).join("");
  assert.equal(code, 0, output);
  return output;
}

Deno.test("10,000 fuzzed inputs find nothing", async () => {
  assert.match(await task("fuzz", "--count", "10000"), /^10000 inputs with seed 1: no findings/m);
});

Deno.test("15 kills under load, after spawns, a reload and panics, break no invariant", async () => {
  const output = await task("chaos", "--kills", "15");
  assert.match(output, /^15 kills, [1-9]\d* writes.*\nno findings/m);
  for (const done of ["spawns", "reloads", "PDs killed by a panic"]) {
    assert(output.includes(done), output);
  }
});

Deno.test("8 reloads and restarts under load lose no request and no write", async () => {
  const output = await task("reloads", "--count", "8", "--gateway", "1");
  assert.match(output, /^8 reloads and restarts under [1-9]\d* writes.*^no findings/ms);
});

Deno.test("4 generated systems break no invariant, and stay within audit and impact", async () => {
  const output = await task("chaos", "--systems", "4", "--seed", "1");
  assert.match(output, /^4 systems from seed 1; [1-9]\d* kinds of call.*\nno findings/m);
});

Deno.test("30 spawns, of which some crash, loop or flood, leave nothing behind", async () => {
  assert.match(await task("soak", "--spawns", "30"), /^after 30 spawns: .*\nno findings/m);
});

brokerTest("4 faults of nodes, links and brokers break no invariant", async () => {
  assert.match(await task("chaos", "--faults", "4"), /^4 faults after .*\n.* writes\nno findings/m);
});
