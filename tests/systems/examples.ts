// Runs each example as its own comments say to, on a copy. tests/release expects these same results
// of the release's examples, so an example whose results change needs a test of its own.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { basename, join } from "node:path";
import { bulkhead, folder, start } from "../support/cli.ts";

const UP = ["up", "system.yaml"];

/** Declares the tests of the examples in the folder `systems`, with `label` before each name. */
export function testExamples(systems, label) {
  const test = (name, body) => Deno.test(`${label}: ${name}`, body);

  function copyOf(name) {
    const dir = folder();
    const filter = (path) => basename(path) !== "data";
    cpSync(join(systems, name), dir.path, { recursive: true, filter });
    return dir;
  }

  test("every example passes check --strict", async () => {
    const files = [...Deno.readDirSync(systems)].map(({ name }) =>
      join(systems, name, "system.yaml")
    );
    const { code, output } = await bulkhead(["check", "--strict", ...files]);
    assert.equal(code, 0, output);
  });

  test("hello", async () => {
    using dir = copyOf("hello");
    const { code, stdout, output } = await bulkhead(UP, { cwd: dir.path });
    assert.equal(code, 0, output);
    assert.equal(stdout, '[app] Hello, world! You called from the PD "app".\n');
  });

  test("storage: a crash of the disk goes as far as the policy says", async (t) => {
    using dir = copyOf("storage");
    const crash = (env, check) =>
      t.step(JSON.stringify(env), async () => {
        await using system = start(UP, { cwd: dir.path, env });
        await system.until("Now kill the disk");
        assert.match(system.output, /"Mars", moons: 2/);
        await bulkhead(["kill", "system.yaml", "disk"], { cwd: dir.path });
        await check(system);
      });
    await crash({}, async (system) => {
      const { output } = await system.result;
      assert.match(output, /cleanup killed fs, and deleted spaces .*FILE.*TABLE/);
      assert.match(output, /\[db\] my TABLE space was deleted/);
      assert.match(output, /\[app\] The table is gone: the space of this TABLE was deleted/);
    });
    await crash({ PD_DEPTH: "0", SPACE_DEPTH: "1" }, async (system) => {
      const [, killed, spaces] = await system.until(
        /cleanup killed (.*), and deleted spaces (.*)\n/,
      );
      assert.deepEqual([killed, /FILE/.test(spaces), /TABLE/.test(spaces)], [
        "(none)",
        true,
        false,
      ]);
    });
    await crash({ PD_DEPTH: "3" }, async (system) => {
      const { code, output } = await system.result;
      assert.match(output, /cleanup killed fs, db, app,/);
      assert.equal(code, 1);
    });
  });

  test("notes: the curl commands in its description work, and a note outlives a crash", async () => {
    using dir = copyOf("notes");
    await using system = start(UP, { cwd: dir.path, env: { PORT: "0" } });
    const [, address] = await system.until(/listening on http:\/\/(\S+)\n/);
    await system.until("is up");
    const commands = Deno.readTextFileSync(dir.join("system.yaml")).match(/(?<=^# +)curl .*/gm);
    const [put, get, html, list, remove, openApi] = commands.map((command) => async () => {
      const line = `${command.replace("localhost:8080", address)} --silent --noproxy '*'`;
      const { stdout } = await new Deno.Command("sh", { args: ["-c", line] }).output();
      return new TextDecoder().decode(stdout);
    });

    assert.equal(await put(), "");
    assert.equal(await get(), '"# Buy *milk*"');
    for (const pd of ["store", "renderer"]) {
      await bulkhead(["kill", "system.yaml", pd], { cwd: dir.path });
    }
    assert.equal(await html(), '"<h1>Buy <em>milk</em></h1>"');
    assert.match(await list(), /^data: {"key":"todo","value":"# Buy \*milk\*"}$/m);
    assert.equal(await remove(), "true");
    assert.match(await html(), /NOT_FOUND/);
    assert("/notes/{key}/html" in JSON.parse(await openApi()).paths);
  });

  test("untrusted: the plugin does its job, and is refused all else", async () => {
    using dir = copyOf("untrusted");
    const { code, stdout, output } = await bulkhead(UP, { cwd: dir.path });
    assert.equal(code, 0, output);
    assert.deepEqual(stdout.match(/(?<=^\[plugin\] ).*/gm), [
      "read the diary: refused (NotCapable)",
      "keep a copy: refused (NotCapable)",
      "send the text away: refused (NotCapable)",
      "load more code: refused (TypeError)",
      "open the vault: refused (NOT_FOUND)",
      "change a setting: refused (PERMISSION_DENIED)",
    ]);
    assert.match(stdout, /The diary has 4 words, and the site had 0 visits/);
  });

  test("chat: one client is admitted, one is refused, and one may only send", async () => {
    using dir = copyOf("chat");
    const { code, stdout, stderr, output } = await bulkhead(UP, { cwd: dir.path });
    assert.equal(code, 0, output);
    assert.deepEqual(stdout.trim().split("\n").sort(), [
      "[member] received: hELLO, bULKHEAD!",
      "[member] sent: Hello, Bulkhead!",
      "[sender] refused at receive: it lacks ReadUserData",
      "[sender] sent: Hello, Bulkhead!",
      "[stranger] refused at connect: it lacks NetworkServices",
    ]);
    assert.match(
      stderr,
      /chat refused stranger connecting to chat \(policies\.chatters\.connect\)/,
    );
    assert.match(stderr, /chat refused sender chat\.receive \(chat\.receive\.requires\)/);
  });
}
