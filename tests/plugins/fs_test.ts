import assert from "node:assert/strict";
import { eventually, up } from "../support/system.ts";
import { importing, pluginCases } from "./support.ts";

const imports = importing("fs", "fs", "readFile", "writeFile") + importing("ramdisk", "ramdisk");
const disk = { plugin: "std:ramdisk", config: { size: "48B", blockSize: "8B" } };

Deno.test("std:fs", (t) =>
  pluginCases(t, {
    imports: `${imports}
      export const freeBlocks = async (context, count) => {
        await using disk = await connect(context, "disk", ramdisk);
        await eventually(async () => (await disk.info()).free === count);
      };`,
    pds: { fs: { rdes: { disk: "disk" } } },
    servers: {
      disk,
      fs: { plugin: "std:fs", config: { quota: "32B", maxEntries: 3, spaces: ["apart"] } },
    },
    rdes: { disk: "disk", fs: "fs", apart: { server: "fs", space: "apart" } },
    steps: {
      write: async (context, length) =>
        await writeFile(await connect(context, "fs", fs), "theirs", new Uint8Array(length))
          .then(() => "written", ({ code }) => code),
    },
  }, {
    "a space is a tree of its own": async (context) => {
      const apart = await connect(context, "apart", fs);
      await apart.mkdir({ path: "only-here" });
      assert.deepEqual(await (await connect(context, "fs", fs)).list("/"), []);
      await apart.unlink("only-here");
    },
    "a write past the quota or the disk changes nothing": async (context) => {
      const files = await connect(context, "fs", fs);
      await writeFile(files, "mine", "x".repeat(24));
      assert.equal(await codeOf(writeFile(files, "mine", "y".repeat(33))), "QUOTA_EXCEEDED");
      assert.deepEqual(await readFile(files, "mine"), new Uint8Array(24).fill(120));
      await writeFile(files, "mine", "y".repeat(32));
      assert.equal(await asOther(context, "write", 17), "DISK_FULL");
      await freeBlocks(context, 2);
      assert.equal(await asOther(context, "write", 16), "written");
    },
    "blocks go back to the disk, those of an open file once it is closed": async (context) => {
      const files = await connect(context, "fs", fs);
      await files.rename({ from: "theirs", to: "mine" });
      await freeBlocks(context, 4);
      {
        await using file = await files.open({ path: "mine", write: true });
        await files.unlink("mine");
        await file.truncate(1);
        await freeBlocks(context, 5);
        await file.write({ offset: 2 ** 40, data: Uint8Array.of(1) });
        await freeBlocks(context, 4);
      }
      await freeBlocks(context, 6);
    },
    "a client has only so many entries": async (context) => {
      const files = await connect(context, "fs", fs);
      await files.mkdir({ path: "a/b/c", recursive: true });
      assert.equal(await codeOf(files.create("d")), "QUOTA_EXCEEDED");
      assert.equal(await asOther(context, "write", 0), "written");
      await files.unlink("a/b/c");
      await files.create("d");
    },
  }));

/** A file server, and a server `user` through which the test writes and reads. */
function fileSystem({ config, cleanup } = {}) {
  return up({
    cleanup,
    pds: {
      disk: { restart: "always" },
      fs: { rdes: { disk: "disk" } },
      user: { rdes: { fs: "fs" } },
    },
    servers: {
      disk: { pd: "disk", ...disk },
      fs: { pd: "fs", plugin: "std:fs", config },
      user: { pd: "user", plugin: "user.ts" },
    },
  }, {
    "protocol.ts": `${imports} export const user = defineProtocol({ name: "user", version: "1.0",
      methods: { write: { input: z.string() }, hold: { input: z.string() },
        read: { input: z.string(), output: z.unknown() } } });`,
    "user.ts":
      `export default defineServer({ provides: { user }, uses: { fs }, async init({ rdes }) {
      const files = await rdes.fs.connect();
      return { user: () => ({
        write: (path) => writeFile(files, path, "twelve bytes"),
        hold: (path) => files.open({ path }),
        read: (path) => readFile(files, path).then(({ length }) => length, ({ code }) => code),
      }) };
    } });`,
  });
}

Deno.test("the model maps files to their blocks, open or not", async () => {
  await using system = await fileSystem();
  for (const path of ["open", "closed"]) await system.call("user", "write", path);
  await system.call("user", "hold", "open");
  const { nodes, edges } = await system.model();
  const label = (id) => nodes.find((node) => node.id === id).label;
  const files = nodes.filter((node) => node.label === "FILE").map(({ id, kind }) => [
    kind,
    edges.filter((edge) => edge.kind === "map" && edge.from === id).map(({ to }) => label(to)),
    edges.filter((edge) => edge.kind === "hold" && edge.to === id).map(({ from }) => label(from)),
  ]);
  const file = ["resource", ["BLOCK", "BLOCK"], ["user"]];
  assert.deepEqual(files, [["space", ["BLOCK"], ["fs"]], file, file]);
});

Deno.test("a disk that is stuck or lost is an IO_ERROR, and a new one is used", async () => {
  await using system = await fileSystem({ config: { timeout: "5s" } });
  await system.call("user", "write", "old");
  Deno.kill((await system.pd("disk")).pid, "SIGSTOP");
  assert.equal(await system.call("user", "read", "old"), "IO_ERROR");
  await system.kill("disk");
  await eventually(async () => {
    const { restarts, state } = await system.pd("disk");
    return restarts === 1 && state === "running";
  });
  await system.call("user", "write", "new");
  assert.equal(await system.call("user", "read", "new"), 12);
  assert.equal(await system.call("user", "read", "old"), "IO_ERROR");
});

Deno.test("files go with a space that cleanup deletes", async () => {
  await using system = await fileSystem({ cleanup: { spaceDepth: 1 } });
  await system.call("user", "write", "old");
  await system.kill("disk");
  await eventually(async () => await system.call("user", "read", "old") === "NOT_FOUND");
  assert(!(await system.model()).nodes.some(({ label }) => label === "FILE"));
});
