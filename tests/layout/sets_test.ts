import assert from "node:assert/strict";
import { ROOT } from "../support/cli.ts";

Deno.test("CI runs every test: the slow task has just the folders that the quick one leaves out", () => {
  const { tasks } = JSON.parse(Deno.readTextFileSync(`${ROOT}/deno.json`));
  const [, left] = /--ignore=(\S+) tests\/$/.exec(tasks.test);
  assert.deepEqual(tasks["test:slow"].match(/tests\/\w+/g), left.split(","));
  const [, run] = /^for task in (.*); do$/m.exec(Deno.readTextFileSync(`${ROOT}/.ci/run`));
  const sets = Object.keys(tasks).filter((name) => name.startsWith("test"));
  assert.deepEqual(run.split(" ").sort(), sets.sort());
});
