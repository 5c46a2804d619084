// One protocol, two servers: every case runs on both, and random work must not tell them apart.
import * as fc from "fast-check";
import { importing, pluginCases, storage } from "./support.ts";

const path = fc.array(fc.constantFrom("a", "b", "c"), { maxLength: 3, size: "xsmall" })
  .map((names) => names.join("/"));
const call = (method, input) => fc.tuple(fc.constant(method), input);
const offset = fc.nat(60);
const operation = fc.oneof(
  ...["create", "create", "stat", "list", "unlink"].map((method) => call(method, path)),
  call("open", fc.record({ path, write: fc.boolean() })),
  call("mkdir", fc.record({ path, recursive: fc.boolean() })),
  call("rename", fc.record({ from: path, to: path })),
  call("read", fc.record({ offset, length: offset })),
  call("write", fc.record({ offset: fc.oneof(offset, fc.constant("end")), data: fc.string() })),
  call("truncate", offset),
);
const runs = await fc.sample(fc.array(operation, { minLength: 50, maxLength: 50 }), {
  seed: 7,
  numRuns: 40,
});

Deno.test("std:fs and std:hostfs", (t) =>
  pluginCases(t, {
    imports: `${importing("hostfs", "fs", "Cursor", "readFile", "writeFile")}
      export const runs = ${JSON.stringify(runs)};
      export const text = async (bytes) => new TextDecoder().decode(await bytes);
      export const onBoth = async (context, test) => {
        for (const name of ["fs", "hostfs"]) await test(await connect(context, name, fs));
      };`,
    capabilities: storage("./share"),
    pds: {
      fs: { rdes: { disk: "disk" } },
      fine: { rdes: { disk: "tiny" } },
      hostfs: { capabilities: ["Storage"] },
    },
    servers: {
      disk: { plugin: "std:ramdisk" },
      tiny: { plugin: "std:ramdisk", pd: "disk", config: { blockSize: "8B", size: "1MiB" } },
      fs: { plugin: "std:fs" },
      fine: { plugin: "std:fs" },
      hostfs: { plugin: "std:hostfs", config: { path: "./share" } },
    },
    rdes: { fs: "fs", fine: "fine", hostfs: "hostfs" },
    steps: {
      read: async (context) => (await readFile(await connect(context, "fs", fs), "big")).length,
    },
  }, {
    "folders, stat, rename and unlink": (context) =>
      onBoth(context, async (files) => {
        await files.mkdir({ path: "d/e", recursive: true });
        await writeFile(files, "/d/é \n.txt", "a longer text");
        await writeFile(files, "d//./é \n.txt", "hello");
        await writeFile(files, "d/__proto__", "old");
        await files.rename({ from: "d/é \n.txt", to: "d/__proto__" });
        assert.deepEqual(await files.list("d"), [
          { name: "__proto__", kind: "file" },
          { name: "e", kind: "folder" },
        ]);
        assert.equal(await text(readFile(files, "d/__proto__")), "hello");
        const { kind, size, modified } = await files.stat("d/__proto__");
        assert.deepEqual([kind, size, modified instanceof Date], ["file", 5, true]);
        await files.unlink("d/__proto__");
        assert.equal(await codeOf(files.stat("d/__proto__")), "NOT_FOUND");
      }),
    "each mistake has its code": (context) =>
      onBoth(context, async (files) => {
        await writeFile(files, "f", "");
        await using reading = await files.open({ path: "f" });
        const mistakes = {
          EXISTS: [
            files.create("f"),
            files.mkdir({ path: "d" }),
            files.rename({ from: "f", to: "d" }),
          ],
          NOT_FOUND: [
            files.open({ path: "none" }),
            files.create("none/f"),
            files.stat("a/".repeat(64)),
          ],
          NOT_A_FILE: [files.open({ path: "d" })],
          NOT_A_FOLDER: [files.list("f"), files.create("f/g")],
          NOT_EMPTY: [files.unlink("d")],
          READ_ONLY: [reading.truncate(0), reading.write({ offset: 0, data: Uint8Array.of(1) })],
          INVALID_ARGUMENT: [
            files.unlink("/"),
            files.stat("a/".repeat(65)),
            files.rename({ from: "d", to: "d/e/d" }),
            reading.read({ offset: 0, length: 2 ** 20 + 1 }),
            ...["..", "d/../f", "f\0", "\ud800", "é".repeat(128)].map((path) => files.stat(path)),
          ],
        };
        await Promise.all(
          Object.entries(mistakes).flatMap(([code, calls]) =>
            calls.map(async (call) => assert.equal(await codeOf(call), code))
          ),
        );
      }),
    "a cursor takes a file larger than a call, and disturbs no other": (context) =>
      onBoth(context, async (files) => {
        const data = Uint8Array.from({ length: 2 ** 21 + 5 }, (_, index) => index % 251);
        await writeFile(files, "big", data);
        assert.deepEqual(await readFile(files, "big"), data);
        await using file = await files.open({ path: "big" });
        const [a, b] = [new Cursor(file), new Cursor(file, 2 ** 21)];
        assert.deepEqual(await a.read(2), data.subarray(0, 2));
        assert.deepEqual(await b.read(9), data.subarray(2 ** 21));
        assert.deepEqual(await a.read(2), data.subarray(2, 4));
      }),
    "appends at once overwrite nothing, and an open file outlives its name": (context) =>
      onBoth(context, async (files) => {
        await using file = await files.create("log");
        await files.unlink("log");
        const lines = Array.from({ length: 20 }, (_, line) => new Uint8Array(1000).fill(line));
        await Promise.all(lines.map((data) => file.write({ offset: "end", data })));
        await file.sync();
        assert.deepEqual(await new Cursor(file).read(), await new Blob(lines).bytes());
      }),
    "a flood of reads from one client keeps no other waiting": async (context) => {
      const files = await connect(context, "fs", fs);
      await using file = await files.open({ path: "big" });
      const stop = new AbortController();
      let done = 0;
      for (let sent = 0; sent < 4000; sent++) {
        file.read({ offset: 0, length: 2 ** 16 }, { signal: stop.signal }).then(
          () => done++,
          () => {},
        );
      }
      await asOther(context, "read");
      assert(done < 2000, `it waited for ${done} reads`);
      stop.abort();
    },
    "random work gives the same results": async (context) => {
      const play = async (name) => {
        const files = await connect(context, name, fs);
        const results = [];
        for (const [index, operations] of runs.entries()) {
          const inRun = (key, value) =>
            key !== "data" && value !== "end" && typeof value === "string"
              ? `run${index}/${value}`
              : value;
          await files.mkdir({ path: `run${index}` });
          let file = await files.create(`run${index}/a`);
          for (const [method, given] of operations) {
            const input = JSON.parse(JSON.stringify(given), inRun);
            if (method === "write") input.data = new TextEncoder().encode(input.data);
            const callee = method in files ? files : file;
            let result = await callee[method](input).catch(({ code }) => code);
            if (result?.truncate) {
              await file[Symbol.asyncDispose]();
              [file, result] = [result, "opened"];
            }
            delete result?.modified;
            results.push([method, input, result]);
          }
          results.push(await new Cursor(file).read());
          await file[Symbol.asyncDispose]();
        }
        return results;
      };
      const [ours, hosts] = await Promise.all([play("fine"), play("hostfs")]);
      ours.forEach((result, index) => assert.deepEqual(result, hosts[index]));
      assert(!ours.some(([, , result]) => result === "INTERNAL"));
    },
  }));
