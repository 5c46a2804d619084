// The block of grants that ends a PD's log lifts its denials as it stands.
import assert from "node:assert/strict";
import { parse } from "yaml";
import { bulkhead, folder } from "../support/cli.ts";
import { wallTest } from "../wall/support.ts";
import { shell } from "./support.ts";

const program = (...attempts) =>
  `for (const attempt of [${attempts.map((code) => `async () => ${code}`)}]) {
    console.log(await attempt().then(() => "ok", (error) => error.name));
  }`;

const FILES = {
  "data/one.txt": "",
  "data/a$$b 'c'.txt": "",
  "commas/a,b.txt": "",
  "out/.keep": "",
  "app.js": program(
    'Deno.readTextFileSync("data/one.txt")',
    `Deno.readTextFile("data/a$$b 'c'.txt")`,
    'Deno.readTextFileSync("commas/a,b.txt")',
    'Deno.writeTextFileSync("out/new.txt", "")',
    'Deno.listen({ hostname: "127.0.0.1", port: 0 }).close()',
    "Deno.hostname()",
    "process.env.SETTING.length",
    "process.env.UNSET",
    "process.umask().toFixed()",
  ),
};
const env = { SETTING: "hunter2" };
const ALL_OK = "ok\n".repeat(9);

Deno.test("under up, the block passes check and lifts every denial, caught ones too", async () => {
  using dir = folder(FILES);
  const description = {
    ...{ version: 1, name: "t", capabilities: { "app-access": {} } },
    pds: { app: { main: "./app.js", capabilities: ["app-access"] } },
  };
  const up = () => {
    dir.write("system.yaml", JSON.stringify(description));
    return bulkhead(["up", "system.yaml"], { cwd: dir.path, env });
  };
  const { stderr } = await up();
  assert.equal(stderr.match(/SETTING/g).length, 1);
  assert.match(stderr, /SETTING # set, asked for and not granted/);
  assert.doesNotMatch(stderr, /hunter2|UNSET/);
  const block = parse(stderr.slice(stderr.indexOf("\ncapabilities:")));
  assert.deepEqual(block.capabilities, {
    "app-access-2": {
      read: ["./data/one.txt", "./data/a$$$$b 'c'.txt", "./commas"],
      write: ["./out/new.txt"],
      net: ["127.0.0.1"],
      sys: ["hostname"],
      env: ["SETTING"],
    },
  });
  Object.assign(description.capabilities, block.capabilities);
  Object.assign(description.pds.app, block.pds.app);
  const again = await up();
  assert.equal(again.stdout.replaceAll("[app] ", ""), ALL_OK);
  assert.doesNotMatch(again.stderr, /denied|lacked|warning/);
});

async function runTwice(dir, script) {
  const first = await shell(`bulkhead run ${script}`, { cwd: dir.path, env });
  const options = first.stderr.trimEnd().split("\n").at(-1);
  return [first, await shell(`bulkhead run ${options} ${script}`, { cwd: dir.path, env })];
}

Deno.test("under run, the block is options for the shell", async () => {
  using dir = folder(FILES);
  const [, { stdout, stderr }] = await runTwice(dir, "app.js");
  assert.equal(stdout, ALL_OK);
  assert.doesNotMatch(stderr, /lacked/);
  dir.write("probes.js", program('Deno.statSync(".absentrc")', "process.env.HOME"));
  assert.doesNotMatch((await shell("bulkhead run probes.js", { cwd: dir.path })).stderr, /lacked/);
});

Deno.test("no flag of Deno's is advised, whether the program prints a denial or dies of it", async () => {
  using dir = folder({
    "app.js": `import { readFileSync } from "node:fs";
      try { readFileSync("a.txt"); } catch (error) { console.error(error.stack); }
      await Deno.readTextFile("b.txt");`,
  });
  const { stderr } = await shell("bulkhead run app.js", { cwd: dir.path });
  assert.doesNotMatch(stderr, /--allow/);
  assert.equal(stderr.match(/[ab]\.txt", which was not granted/g).length, 2);
  assert.match(stderr, /\n {2}--read \.\/a\.txt --read \.\/b\.txt\n$/);
});

wallTest("a program that was denied is offered as exec, with what that needs", async () => {
  using dir = folder({
    "out/.keep": "",
    "app.js": program('new Deno.Command("true").output()', 'Deno.writeTextFile("out/a.txt", "")'),
  });
  const [first, second] = await runTwice(dir, "app.js");
  assert.match(first.stderr, /\n {2}--exec true --write \.\/out\n$/);
  assert.deepEqual(second, { code: 0, stdout: "ok\nok\n", stderr: "" });
});

Deno.test("the block marks what undoes the sandbox, and says what cannot be granted", async () => {
  using dir = folder({
    "app.js": `${
      program(
        'Deno.readDirSync("/").next()',
        'Deno.writeTextFileSync("app.js", "")',
        'Deno.kill(1, "SIGURG")',
        'Deno.connect({ transport: "unix", path: "s" })',
      )
    } Deno.hostname();`,
  });
  const { code, stderr } = await shell("bulkhead run --read ./s --write ./s app.js", {
    cwd: dir.path,
  });
  assert.equal(code, 1);
  assert.match(stderr, /--read \/: UNDOES THE SANDBOX/);
  assert.match(stderr, /--write \.\/app\.js: UNDOES THE SANDBOX/);
  assert.match(stderr, /run access cannot be granted/);
  assert.match(stderr, /net access to unix:.* cannot be granted/);
  assert.match(stderr, /\n {2}--read \/ --write \.\/app\.js --sys hostname\n$/);
});

wallTest(
  "under run, a link out of a granted folder is not followed, and Workers start",
  async () => {
    using dir = folder({
      ...{ "docs/a": "", "single.txt": "", "secret": "" },
      "app.js": program(
        'Deno.readTextFile("docs/link")',
        'Deno.readTextFile("single.txt")',
        'new Worker("data:text/javascript,close()", { type: "module" })',
      ),
    });
    Deno.symlinkSync("../secret", dir.join("docs/link"));
    const { stdout } = await shell("bulkhead run --read docs --read single.txt app.js", {
      cwd: dir.path,
    });
    assert.equal(stdout, "PermissionDenied\nok\nok\n");
  },
);

Deno.test("under run, a missing path is the program's to make, as a file or a folder", async () => {
  using dir = folder({
    "app.js": program('Deno.writeTextFileSync("result", "")', 'Deno.mkdirSync("out")'),
  });
  const [, second] = await runTwice(dir, "app.js");
  assert.deepEqual(second, { code: 0, stdout: "ok\nok\n", stderr: "" });
});
