import assert from "node:assert/strict";
import { folder } from "../support/cli.ts";
import { run } from "../support/system.ts";
import { importing, pluginCases, storage } from "./support.ts";

const names = (path) => [...Deno.readDirSync(path)].map(({ name }) => name).sort();

Deno.test("std:hostfs", async (t) => {
  using host = folder({
    "share/sub/file": "inside",
    "outside/secret": "secret",
    "shown/file": "shown",
  });
  Deno.symlinkSync("../outside", host.join("share/to-folder"));
  Deno.symlinkSync(host.join("outside/secret"), host.join("share/to-file"));
  Deno.symlinkSync("../outside/made", host.join("share/dangling"));
  Deno.mkdirSync(host.join("share/trap"));
  Deno.symlinkSync("../../outside", host.join("share/trap/way"));
  Deno.mkdirSync(host.join("share/plain/way"), { recursive: true });
  await new Deno.Command("mkfifo", { args: [host.join("share/pipe")] }).output();

  // The PD is granted all of it, so that only the plugin's own checks stand in the way.
  await pluginCases(t, {
    imports: `${importing("hostfs", "fs", "readFile", "writeFile")}
      export const host = ${JSON.stringify(host.path)};`,
    capabilities: storage(host.path),
    pds: { host: { capabilities: ["Storage"] } },
    servers: {
      host: {
        plugin: "std:hostfs",
        config: {
          path: host.join("share"),
          maxOpen: 4,
          spaces: {
            shown: { path: host.join("shown"), readOnly: true },
            small: { path: host.join("small"), quota: "5KiB" },
          },
        },
      },
    },
    rdes: {
      share: "host",
      shown: { server: "host", space: "shown" },
      small: { server: "host", space: "small" },
    },
    steps: {
      read: async (context) =>
        (await readFile(await connect(context, "share", fs), "sub/file")).length,
    },
  }, {
    "no method leaves by a link, a path or a pipe": async (context) => {
      const files = await connect(context, "share", fs);
      const ways = {
        INVALID_ARGUMENT: ["../outside/secret", "sub/../../outside/made"],
        NOT_FOUND: [`${host}/outside/secret`],
        NOT_A_FOLDER: ["to-folder/secret", "to-folder/made", "trap/way/secret", "pipe/file"],
      };
      const attempts = (path) => [
        files.open({ path }),
        files.open({ path, write: true }),
        files.create(path),
        files.list(path),
        files.mkdir({ path }),
        files.rename({ from: path, to: "taken" }),
        files.rename({ from: "sub/file", to: path }),
        files.unlink(path),
      ];
      for (const [code, paths] of Object.entries(ways)) {
        for (const path of paths) {
          const errors = await Promise.all([...attempts(path), files.stat(path)].map(failure));
          assert.deepEqual(new Set(errors.map(({ code }) => code)), new Set([code]));
        }
      }
      for (const path of ["to-folder", "to-file", "dangling", "pipe"]) {
        const codes = await Promise.all(attempts(path).map(codeOf));
        assert.deepEqual(new Set(codes), new Set(["NOT_A_FILE", "NOT_A_FOLDER", "EXISTS"]));
        assert.equal(
          await codeOf(files.mkdir({ path: `${path}/made`, recursive: true })),
          "NOT_A_FOLDER",
        );
        assert.equal((await files.stat(path)).kind, "other");
      }
    },
    "a rename cannot slip a link into a path that is being used": async (context) => {
      const files = await connect(context, "share", fs);
      const calls = [];
      for (let round = 0; round < 100; round++) {
        for (const name of ["plain", "trap"]) {
          calls.push(files.rename({ from: name, to: "here" }));
          calls.push(failure(files.open({ path: "here/way/secret" })));
          calls.push(files.mkdir({ path: "here/way/made" }).catch(() => {}));
          calls.push(files.rename({ from: "here", to: name }));
        }
      }
      await Promise.all(calls);
    },
    "a read-only folder refuses every change": async (context) => {
      const files = await connect(context, "shown", fs);
      assert.equal((await readFile(files, "file")).length, 5);
      await using file = await files.open({ path: "file" });
      const changes = [
        files.open({ path: "file", write: true }),
        files.create("new"),
        files.mkdir({ path: "new" }),
        files.rename({ from: "file", to: "new" }),
        files.unlink("file"),
        file.truncate(0),
      ];
      assert.deepEqual(new Set(await Promise.all(changes.map(codeOf))), new Set(["READ_ONLY"]));
    },
    "a quota counts holes, entries and files that are unlinked but open": async (context) => {
      const files = await connect(context, "small", fs);
      {
        await using file = await files.create("a");
        await file.write({ offset: 1023, data: Uint8Array.of(1) });
        const more = [file.truncate(1025), file.write({ offset: "end", data: Uint8Array.of(1) })];
        for (const code of await Promise.all(more.map(codeOf))) {
          assert.equal(code, "QUOTA_EXCEEDED");
        }
        await files.unlink("a");
        assert.equal(await codeOf(files.mkdir({ path: "b" })), "QUOTA_EXCEEDED");
      }
      await writeFile(files, "b", new Uint8Array(1024));
    },
    "a client has only so many files open": async (context) => {
      const files = await connect(context, "share", fs);
      const open = () => files.open({ path: "sub/file" });
      const held = await Promise.all([1, 2, 3, 4].map(open));
      assert.equal(await codeOf(open()), "QUOTA_EXCEEDED");
      assert.equal(await asOther(context, "read"), 6);
      await held[0][Symbol.asyncDispose]();
      await open();
    },
  });

  assert.deepEqual(names(host.join("outside")), ["secret"]);
  assert.equal(Deno.readTextFileSync(host.join("outside/secret")), "secret");
  assert.deepEqual(names(host.join("shown")), ["file"]);
  assert.equal(Deno.statSync(host.join("small/b")).size, 1024);
});

Deno.test("a read-only folder needs only a read grant, and a writable one says what it lacks", async () => {
  const boot = (readOnly) =>
    run({
      capabilities: { Look: { read: ["./share"] } },
      pds: { host: { capabilities: ["Look"] }, app: { main: "app.ts", rdes: { fs: "host" } } },
      servers: {
        host: { pd: "host", plugin: "std:hostfs", config: { path: "./share", readOnly } },
      },
    }, {
      "share/file": "four",
      "protocol.ts": importing("hostfs", "fs", "readFile"),
      "app.ts": `export default defineMain({ uses: { fs }, run: async ({ rdes }) =>
        console.log("read", (await readFile(await rdes.fs.connect(), "file")).length) });`,
    });
  assert.match((await boot(true)).output, /read 4/);
  assert.match((await boot(false)).output, /write:\n +- "\.\/share/);
});
