import assert from "node:assert/strict";
import { folder, start } from "../support/cli.ts";
import { eventually } from "../support/system.ts";
import { operate } from "../../composer/supervisor/operator_client.ts";

const PROTOCOL = `import * as z from "zod";
  import { defineProtocol } from "bulkhead";
  export const words = defineProtocol({ name: "words", version: "1.0", methods: { get: { output: z.string() } } });`;

const server = (from) =>
  `import * as z from "zod";
  import { defineServer } from "bulkhead";
  import { words } from "./protocol.ts";
  import word from "${from}";
  export default defineServer({
    provides: { words },
    config: z.string().default(""),
    init({ config }) {
      if (word === "fail") throw new Error("it refuses to start");
      return { words: () => ({ get: () => word + config }) };
    },
  });`;

const APP = `import { defineMain } from "bulkhead";
  import { words } from "./protocol.ts";
  export default defineMain({
    uses: { words },
    async run({ rdes }) { console.log("got", await (await rdes.words.connect()).get()); },
  });`;

const word = (text) => `export default "${text}";`;

const description = ({ pds = "", servers = "" } = {}) =>
  `version: 1
name: watched
pds:
  a: {}
  b: {}
  app: { main: ./app.ts, rdes: { words: a } }
  ${pds}
servers:
  a: { pd: a, plugin: ./a.ts }
  b: { pd: b, plugin: ./b.ts, config: "\${SUFFIX}" }
  ${servers}
`;

const FILES = {
  "system.yaml": description(),
  "vars.env": "SUFFIX=!",
  "protocol.ts": PROTOCOL,
  "a.ts": server("./lib/word.ts"),
  "b.ts": server("./b_word.ts"),
  "lib/word.ts": word("one"),
  "b_word.ts": word("bee"),
  "app.ts": APP,
};

/** `ends` says whether the main ends once it has printed. */
function watched(files, { links = {}, ends = true } = {}) {
  const dir = folder(files);
  for (const [name, target] of Object.entries(links)) Deno.symlinkSync(target, dir.join(name));
  const flags = ["--watch", "--env-file", "vars.env"];
  const composer = start(["up", "system.yaml", ...flags], { cwd: dir.path });
  const ask = (request) => operate(dir.join("system.yaml"), request);
  const pids = async () =>
    Object.fromEntries((await ask({ command: "ps" })).pds.map(({ name, pid }) => [name, pid]));
  // An edit runs a main again only if it has ended.
  const appEnded = () => eventually(async () => (await pids()).app === null);
  return {
    dir,
    composer,
    pids,
    get: async (server) => (await ask({ command: "call", server, method: "get" })).value,
    /** Does `change`, and waits for each of `texts` in what is printed from then on. */
    async after(change, ...texts) {
      const from = composer.output.length;
      change();
      for (const text of texts) {
        await composer.until(new RegExp(`^[^]{${from}}[^]*${RegExp.escape(text)}`));
      }
      if (ends && texts.at(-1).startsWith("[app] got")) await appEnded();
    },
    appEnded,
    /** Saves as a careful editor does, so that no check sees half of a file. */
    save(name, text) {
      dir.write(`${name}.tmp`, text);
      Deno.renameSync(dir.join(`${name}.tmp`), dir.join(name));
    },
    async [Symbol.asyncDispose]() {
      await composer[Symbol.asyncDispose]();
      dir[Symbol.dispose]();
    },
  };
}

Deno.test("up --watch follows edits", async (t) => {
  await using system = watched(FILES);
  const { dir, composer, pids, get, after, save } = system;
  await composer.until("is up");
  await composer.until("[app] got one");
  await system.appEnded();

  await t.step("an edit restarts only the PD whose bundle has that file", async () => {
    const before = await pids();
    await after(() => dir.write("b_word.ts", word("wasp")), "the edit affects b\n");
    assert.equal(await get("b"), "wasp!");
    const now = await pids();
    assert.equal(now.a, before.a);
    assert.notEqual(now.b, before.b);
    assert.equal(composer.output.match(/\[app\] got/g).length, 1);
  });

  await t.step("a save by rename counts each time, and an ended client runs again", async () => {
    const { b } = await pids();
    for (const text of ["two", "three"]) {
      await after(() => save("lib/word.ts", word(text)), "affects a, app\n", `[app] got ${text}`);
    }
    assert.equal((await pids()).b, b);
  });

  await t.step("a comment in the description restarts nothing", async () => {
    const { a, b } = await pids();
    await after(() => save("system.yaml", `# Remark\n${description()}`), "affects no PD");
    assert.partialDeepStrictEqual(await pids(), { a, b });
  });

  await t.step("an edit that does not check is explained, and changes nothing", async () => {
    const { a, b } = await pids();
    const faults = [
      ["b_word.ts", "export default (;", "b_word.ts:1:17 error", word("wasp")],
      ["system.yaml", description({ pds: "c: { mian: x }" }), "system.yaml:7:8", description()],
      ["vars.env", 'SUFFIX="', "vars.env:1", FILES["vars.env"]],
    ];
    for (const [name, broken, why, sound] of faults) {
      await after(() => save(name, broken), why, "the system stays as it is");
      assert.equal(await get("b"), "wasp!");
      await after(() => save(name, sound), "affects no PD");
    }
    assert.partialDeepStrictEqual(await pids(), { a, b });
  });

  await t.step("a variable's new value reaches the PD that has it", async () => {
    await after(() => save("vars.env", "SUFFIX=?"), "the edit affects b\n");
    assert.equal(await get("b"), "wasp?");
  });

  await t.step("a file that an import lacked is noticed, in a folder that is new", async () => {
    await after(() => save("b.ts", server("./new/deep/word.ts")), "does not check");
    await after(() => save("new/deep/word.ts", word("found")), "the edit affects b\n");
    assert.equal(await get("b"), "found?");
  });

  await t.step("a folder that was removed and made again is still watched", async () => {
    await after(() => Deno.removeSync(dir.join("lib"), { recursive: true }), "does not check");
    await after(() => save("lib/word.ts", word("four")), "[app] got four");
    await after(() => {
      Deno.renameSync(dir.join("lib"), dir.join("old"));
      save("lib/word.ts", word("five"));
    }, "[app] got five");
    await after(() => save("lib/word.ts", word("six")), "[app] got six");
  });

  await t.step("PDs are added and removed", async () => {
    const { a, b } = await pids();
    const more = description({ pds: "c: {}", servers: "c: { pd: c, plugin: ./a.ts }" });
    await after(() => save("system.yaml", more), "the edit affects c\n");
    assert.equal(await get("c"), "six");
    const { c } = await pids();
    await after(() => save("system.yaml", description()), "the edit affects c\n");
    assert.deepEqual(await pids(), { a, b, app: null });
    assert.throws(() => Deno.statSync(`/proc/${c}`), Deno.errors.NotFound);
  });

  await t.step("Ctrl-C ends it in good order", async () => {
    composer.signal("SIGINT");
    assert.equal((await composer.result).code, 0);
  });
});

Deno.test("a boot that fails under --watch waits for the edit that mends it", async () => {
  await using system = watched({ ...FILES, "lib/word.ts": word("fail") });
  await system.composer.until("a: failed");
  await system.appEnded();
  await system.after(() => system.save("lib/word.ts", word("mended")), "[app] got mended");
});

Deno.test("a main that holds a session is replaced with its server", async () => {
  const app = APP.replace("defineMain }", "closed, defineMain }").replace(
    /async run.*/,
    `async run({ rdes }) {
      for (;;) {
        const session = await rdes.words.connect();
        console.log("got", await session.get());
        console.log((await closed(session)).code);
      }
    },`,
  );
  const yaml = `${description()}cleanup: { pdDepth: all }`;
  await using system = watched({ ...FILES, "app.ts": app, "system.yaml": yaml }, { ends: false });
  await system.composer.until("[app] got one");
  const before = await system.pids();
  const expected = ["the edit affects a, app\n", "[app] got two"];
  await system.after(() => system.save("lib/word.ts", word("two")), ...expected);
  assert.notEqual((await system.pids()).app, before.app);
  assert.doesNotMatch(system.composer.output, /SERVER_TERMINATED/);
});

Deno.test("a server that keeps a session to an edited one restarts with it", async () => {
  const relay = `import { defineServer } from "bulkhead";
    import { words } from "./protocol.ts";
    export default defineServer({ provides: { words }, uses: { words }, async init({ rdes }) {
      const session = await rdes.words.connect();
      return { words: () => ({ get: () => session.get() }) };
    } });`;
  const yaml = description({
    pds: "relay: { rdes: { words: a } }",
    servers: "relay: { pd: relay, plugin: ./relay.ts }",
  });
  await using system = watched({ ...FILES, "relay.ts": relay, "system.yaml": yaml });
  await system.composer.until("is up");
  const before = await system.pids();
  await system.after(() => system.save("lib/word.ts", word("two")), "the edit affects");
  assert.equal(await system.get("relay"), "two");
  assert.equal((await system.pids()).b, before.b);
});

Deno.test("--watch waits for a first version that checks, keeps the last good one, and sees links", async () => {
  const { "vars.env": _, ...files } = FILES;
  await using system = watched({
    ...files,
    "a.ts": server("./current/word.ts"),
    "next/word.ts": word("two"),
    "private/vars": "SUFFIX=!",
  }, { links: { "vars.env": "private/vars" } });
  const { dir, after, save, get } = system;
  const link = (target) => {
    Deno.symlinkSync(target, dir.join("link.tmp"));
    Deno.renameSync(dir.join("link.tmp"), dir.join("current"));
  };
  await system.composer.until("waiting for an edit");
  await after(() => link("lib"), "[app] got one");

  await after(
    () => save("lib/word.ts", word("fail")),
    "it refuses to start; the old version is back",
  );
  assert.equal(await get("a"), "one");
  await after(() => link("next"), "[app] got two");
  await after(() => dir.write("private/vars", "SUFFIX=?"), "the edit affects b\n");
  save("lib/word.ts", word("three"));
  await after(
    () => save("deno.json", '{ "imports": { "./current/": "./lib/" } }'),
    "[app] got three",
  );
});
