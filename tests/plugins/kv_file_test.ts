import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { parse } from "yaml";
import { bulkhead } from "../support/cli.ts";
import { run, systemFolder, up } from "../support/system.ts";
import { importing, storage } from "./support.ts";

const PATH = "./data/notes.db";
const protocol = importing("kv", "kv");

const system = ({ store, app, server, grant = "./data" } = {}) => ({
  capabilities: storage(grant),
  pds: {
    store: { capabilities: ["Storage"], ...store },
    app: { main: "app.ts", rdes: { kv: "kv" }, ...app },
  },
  servers: { kv: { pd: "store", plugin: "std:kv", config: { path: PATH }, ...server } },
});

const main = (body) => ({
  "protocol.ts": protocol,
  "app.ts": `export default defineMain({ uses: { kv }, async run({ rdes }) {
    const open = async () => (await rdes.kv.connect()).open();
    ${body}
  } });`,
});

const counting = main(`const store = await open();
  const value = (await store.get("runs") ?? 0) + 1;
  await store.set({ key: "runs", value });
  console.log("run", value);`);

const boot = (dir) => bulkhead(["up", "system.yaml"], { cwd: dir.path });

/** Each file in the data folder, with its bytes. */
const snapshot = (dir) =>
  Object.fromEntries(
    [...Deno.readDirSync(dir.join("data"))]
      .map(({ name }) => [name, Deno.readFileSync(dir.join("data", name)).toHex()]),
  );

Deno.test("a policy on STORE.set covers a batch too", async () => {
  const description = system({ server: { policy: "user-data" } });
  description.capabilities.WriteUserData = {};
  description.policies = {
    "user-data": {
      methods: { "STORE.set": { capabilities: ["WriteUserData"] } },
      default: "allow",
    },
  };
  const { code, output } = await run(
    description,
    main(`const store = await open();
      for (const input of [{ key: "k", value: 1 }, [{ key: "k", value: 1 }]]) {
        assert.deepEqual((await failure(store.set(input))).missing, ["WriteUserData"]);
      }
      assert.equal(await store.get("k"), undefined);`),
  );
  assert.equal(code, 0, output);
});

Deno.test("a file outlives its system, and only one of this format is opened", async (t) => {
  using dir = systemFolder(system(), counting);
  assert.match((await boot(dir)).output, /run 1/);
  assert.match((await boot(dir)).output, /run 2/);
  assert.deepEqual(Object.keys(snapshot(dir)), ["notes.db"]);

  const ours = Deno.readFileSync(dir.join(PATH));
  const refuses = (name, prepare, message) =>
    t.step(name, async () => {
      Deno.removeSync(dir.join("data"), { recursive: true });
      dir.write(PATH, ours);
      prepare();
      const before = snapshot(dir);
      const { code, output } = await boot(dir);
      assert.equal(code, 1, output);
      assert.match(output, message);
      assert.deepEqual(snapshot(dir), before);
    });
  const alter = (sql) => () => {
    using database = new DatabaseSync(dir.join(PATH));
    database.exec(sql);
  };
  await refuses("a newer format", alter("PRAGMA user_version = 2"), /notes.db: it has format 2/);
  await refuses("a newer format that is only in the log", () => {
    const database = new DatabaseSync(dir.join(PATH));
    database.exec("PRAGMA user_version = 2");
    const log = Deno.readFileSync(dir.join(`${PATH}-wal`));
    database.close();
    dir.write(PATH, ours);
    dir.write(`${PATH}-wal`, log);
  }, /it has format 2/);
  await refuses("another database", alter("PRAGMA application_id = 0"), /not a file of std:kv/);
  await refuses("a text file", () => dir.write(PATH, "my notes\n"), /not a file of std:kv/);

  await t.step("a file that is in use", async () => {
    dir.write(PATH, ours);
    using holder = new DatabaseSync(dir.join(PATH));
    holder.exec("BEGIN EXCLUSIVE");
    assert.match((await boot(dir)).output, /another server or program has it open/);
  });
});

Deno.test("a grant of the file alone is enough", async () => {
  const { output } = await run(system({ grant: PATH }), { ...counting, "data/other": "" });
  assert.match(output, /run 1/);
});

Deno.test("the grants that the log suggests are enough, with or without the folder", async () => {
  for (const [files, write] of [[{}, "./data"], [{ "data/other": "" }, PATH]]) {
    const granted = (Storage) =>
      run({ ...system(), capabilities: { Storage } }, { ...counting, ...files });
    const { output } = await granted({});
    const advice = parse(/^capabilities:\n( .*\n)+/m.exec(output)[0]).capabilities["store-access"];
    assert.deepEqual(advice, { read: [PATH], write: [write] });
    assert.match((await granted(advice)).output, /run 1/);
  }
});

Deno.test("a grant of a file whose folder is missing says what to grant", async () => {
  const { output } = await run(system({ grant: PATH }), counting);
  assert.match(output, /grant read and write on its folder/);
});

Deno.test("workers are refused", async () => {
  const { output } = await run(system({ server: { workers: 1, config: {} } }), counting);
  assert.match(output, /takes no workers/);
});

Deno.test("50 kills during writes lose no acknowledged write, and tear no batch", async () => {
  const KILLS = 50;
  // The delay doubles with each restart within the span, so the span is short.
  const restart = { max: 1000, within: "1ms", backoff: "1ms" };
  await using running = await up(
    system({ store: { restart } }),
    main(`const acknowledged = [];
      let next = 0;
      for (let round = 0; round < ${KILLS}; round++) {
        const store = await open();
        const enough = acknowledged.length + 1 + round % 7;
        await Promise.all(Array.from({ length: 4 }, async () => {
          const error = await failure((async () => {
            for (;;) {
              const value = next++;
              await store.set(["a", "b"].map((half) => ({ key: half + value, value })));
              if (acknowledged.push(value) === enough) console.log("writing", round, "now");
            }
          })());
          assert.equal(error.code, "SERVER_TERMINATED");
        }));
      }
      const store = await open();
      const values = (prefix) => Array.fromAsync(store.list({ prefix }), ({ value }) => value);
      const kept = await values("a");
      assert.deepEqual(kept, await values("b"));
      assert.deepEqual([...new Set(acknowledged).difference(new Set(kept))], []);
      console.log("kept all", acknowledged.length);`),
  );
  for (let round = 0; round < KILLS; round++) {
    await running.until(`writing ${round} now`);
    Deno.kill((await running.pd("store")).pid, "SIGKILL");
  }
  const [, count] = await running.until(/kept all (\d+)|app: failed/);
  assert(Number(count) >= KILLS, running.output);
  assert.equal((await running.pd("store")).restarts, KILLS);
});
