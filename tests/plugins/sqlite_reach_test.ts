// std:kv rests on node:sqlite, which any plugin can import, and which opens files by itself.
import assert from "node:assert/strict";
import { bulkhead } from "../support/cli.ts";
import { systemFolder } from "../support/system.ts";

Deno.test("node:sqlite makes no file outside a PD's write grants", async () => {
  using dir = systemFolder({
    capabilities: { Files: { read: ["./data", "./shown"], write: ["./data"] } },
    pds: { app: { main: "app.ts", capabilities: ["Files"] } },
  }, {
    "data/file": "",
    "shown/file": "",
    "hidden/file": "",
    "app.ts": `import { backup, DatabaseSync } from "node:sqlite";
      const spill = (folder) => new DatabaseSync(":memory:").exec(
        "PRAGMA temp_store = FILE; PRAGMA temp_store_directory = '" + folder + "';" +
        "CREATE TEMP TABLE t (x); PRAGMA temp.cache_size = 1; INSERT INTO t VALUES (zeroblob(1e6))");
      spill("data");
      const database = new DatabaseSync("data/own.db");
      for (const folder of ["shown", "hidden"]) {
        const path = folder + "/made.db";
        assert.throws(() => new DatabaseSync(path));
        assert.throws(() => database.exec("ATTACH '" + path + "' AS made"));
        assert.throws(() => database.exec("VACUUM INTO '" + path + "'"));
        await assert.rejects(async () => await backup(database, path));
        assert.throws(() => spill(folder), undefined, "it wrote a temporary file in " + folder);
      }`,
  });
  const { code, output } = await bulkhead(["up", "system.yaml"], { cwd: dir.path });
  assert.equal(code, 0, output);
  for (const folder of ["shown", "hidden"]) {
    assert.deepEqual([...Deno.readDirSync(dir.join(folder))].map(({ name }) => name), ["file"]);
  }
});
