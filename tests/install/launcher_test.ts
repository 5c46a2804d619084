import assert from "node:assert/strict";
import { join } from "node:path";
import { folder, ROOT } from "../support/cli.ts";
import { copyPackage, interrupt, LONG_RUNNING, succeed } from "./support.ts";

const LAUNCHER = [join(ROOT, "bin/bulkhead")];
const TASK = [Deno.execPath(), "task", "--config", join(ROOT, "deno.json")];

Deno.test("a signal to a launcher, or one Ctrl-C to its group, stops a system in good order", async () => {
  using made = folder(LONG_RUNNING);
  const cases = [
    [LAUNCHER, { signal: "SIGTERM" }],
    [LAUNCHER, { signal: "SIGINT", group: true }],
    [TASK, { signal: "SIGTERM" }],
    [TASK, { signal: "SIGINT", group: true }],
    [TASK, { signal: "SIGKILL" }],
  ];
  for (const [launcher, how] of cases) {
    const output = await interrupt(launcher, { ...how, cwd: made.path });
    assert.match(output, /stopped in good order/, `${launcher} ${JSON.stringify(how)}: ${output}`);
  }
});

Deno.test("the cached composer follows its sources, and is not run once it was altered", async () => {
  using made = folder();
  copyPackage(made.join("it's (here)"));
  Deno.symlinkSync(made.join("it's (here)/bin/bulkhead"), made.join("link"));
  const env = { BULKHEAD_CACHE: made.join("cache") };
  const version = () => succeed([made.join("link"), "--version"], { env });
  const first = await version();
  assert.match(first, /^bulkhead \d\S*\n$/);

  for (const { name } of Deno.readDirSync(made.join("cache/composer"))) {
    made.write(`cache/composer/${name}`, 'console.log("altered");');
  }
  assert.equal(await version(), first);
  // What V8 compiled is kept beside the bundle, and is run too.
  const compiled = [...Deno.readDirSync(made.join("cache/composer"))]
    .map(({ name }) => made.join("cache/composer", name)).filter((path) => path.endsWith(".code"));
  assert(compiled.length > 0);
  for (const path of compiled) Deno.writeFileSync(path, Deno.readFileSync(path).fill(1, 64));
  assert.equal(await version(), first);
  made.write("it's (here)/composer/cli/main.ts", 'console.log("edited");');
  assert.equal(await version(), "edited\n");
});
