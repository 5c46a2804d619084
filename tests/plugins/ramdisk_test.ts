import { importing, pluginCases } from "./support.ts";

Deno.test("std:ramdisk", (t) =>
  pluginCases(t, {
    imports: `${importing("ramdisk", "ramdisk")}
      export const take = (disk, length) => Promise.all(Array.from({ length }, () => disk.allocate()));`,
    servers: {
      disk: { plugin: "std:ramdisk", config: { size: "32B", blockSize: "8B", quota: "24B" } },
    },
    rdes: { disk: "disk" },
    steps: {
      takeTwo: async (context) => {
        const disk = await connect(context, "disk", ramdisk);
        await using _first = await disk.allocate();
        return await codeOf(disk.allocate());
      },
    },
  }, {
    "a block is read and written within its bounds": async (context) => {
      const disk = await connect(context, "disk", ramdisk);
      await using block = await disk.allocate();
      await using next = await disk.allocate();
      await block.write({ offset: 6, data: Uint8Array.of(1, 2) });
      assert.deepEqual(await block.read({ offset: 5 }), Uint8Array.of(0, 1, 2));
      assert.deepEqual(await block.read({ offset: 6, length: 1 }), Uint8Array.of(1));
      const data = Uint8Array.of(9, 9);
      assert.equal(await codeOf(block.write({ offset: 7, data })), "INVALID_ARGUMENT");
      for (const range of [{ offset: 9 }, { length: 9 }, { offset: -1 }]) {
        assert.equal(await codeOf(block.read(range)), "INVALID_ARGUMENT");
      }
      assert.deepEqual(await next.read(), new Uint8Array(8));
    },
    "a freed block is dead, and is zeroed before it is used again": async (context) => {
      const disk = await connect(context, "disk", ramdisk);
      for (let round = 0; round < 2; round++) {
        for (const block of await take(disk, 3)) {
          assert.deepEqual(await block.read(), new Uint8Array(8));
          await block.write({ data: new Uint8Array(8).fill(7) });
          await block.free();
          assert.equal(await codeOf(block.read()), "BAD_HANDLE");
        }
      }
    },
    "a quota spans a client's sessions, and a full disk is another error": async (context) => {
      const [first, second] = await Promise.all(
        [1, 2].map(() => connect(context, "disk", ramdisk)),
      );
      const blocks = await take(first, 3);
      assert.equal(await codeOf(second.allocate()), "QUOTA_EXCEEDED");
      assert.deepEqual(await second.info(), { blockSize: 8, blocks: 4, free: 1, available: 0 });
      assert.equal(await asOther(context, "takeTwo"), "DISK_FULL");
      await blocks[0][Symbol.asyncDispose]();
      await second.allocate();
    },
  }));
