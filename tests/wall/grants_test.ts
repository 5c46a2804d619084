// What was granted works behind the wall, and links lead no further than they may.
import assert from "node:assert/strict";
import { bulkhead } from "../support/cli.ts";
import { freePort } from "../support/free_port.ts";
import { runCases, systemFolder } from "../support/system.ts";
import { wallTest } from "./support.ts";

const upIn = (dir, env) => bulkhead(["up", "system.yaml"], { cwd: dir.path, env });

Deno.test("what was granted keeps working", async (t) => {
  const port = freePort();
  await runCases(t, {
    description: {
      capabilities: {
        Some: {
          read: ["./data", "./single.txt", "./later"],
          write: ["./data", "./later"],
          net: [`localhost:${port}`],
          env: ["TZ", "LANG"],
          sys: true,
        },
      },
      pds: { app: { main: "./app.ts", capabilities: ["Some"], args: [port] } },
    },
    files: { "data/a": "a", "single.txt": "single" },
    env: { TZ: "Asia/Tokyo", LANG: "de_DE.UTF-8" },
  }, {
    "name look-up, listening and connecting": async ({ args: [port] }) => {
      const options = { hostname: "localhost", port: Number(port), onListen() {} };
      await using _server = Deno.serve(options, () => new Response("hi"));
      assert.equal(await (await fetch(`http://localhost:${port}`)).text(), "hi");
    },
    "time zones and locales": async () => {
      await null;
      assert.equal(new Date(0).getHours(), 9);
      assert.equal((1234.5).toLocaleString(), "1.234,5");
    },
    "SQLite, with its journal": async () => {
      const { DatabaseSync } = await import("node:sqlite");
      using db = new DatabaseSync("data/db");
      db.exec("PRAGMA journal_mode = WAL; CREATE TABLE t AS SELECT 7 AS n");
      assert.equal(db.prepare("SELECT n FROM t").get().n, 7);
    },
    "system information": async () => {
      const os = await import("node:os");
      assert(os.cpus().length > 0 && os.totalmem() > 0 && os.uptime() > 0);
      assert(Deno.networkInterfaces().some(({ address }) => address === "127.0.0.1"));
      assert(os.userInfo().username && os.release() && os.hostname());
    },
    "a granted file, and a folder that did not exist": async () => {
      assert.equal(await Deno.readTextFile("single.txt"), "single");
      await Deno.mkdir("later/deep", { recursive: true });
      await Deno.copyFile("single.txt", "later/deep/copy");
      await Deno.rename("later/deep/copy", "data/copy");
      await Deno.remove("later", { recursive: true });
    },
    "modes, times, locks and watches": async () => {
      using watcher = Deno.watchFs("data");
      await Deno.chmod("data/a", 0o640);
      await Deno.utime("data/a", 7, 7);
      const { mode, mtime } = await Deno.stat("data/a");
      assert.deepEqual([mode & 0o777, mtime.getTime()], [0o640, 7000]);
      using file = await Deno.open("data/a", { write: true });
      await file.lock(true);
      await file.truncate();
      assert((await watcher[Symbol.asyncIterator]().next()).value.paths.length > 0);
    },
  });
});

Deno.test("a folder that is itself the grant can be removed and made again", (t) =>
  runCases(t, {
    description: {
      capabilities: { Some: { read: ["./out", "./kept"], write: ["./out", "./unread"] } },
      pds: { app: { main: "./app.ts", capabilities: ["Some"] } },
    },
    files: { "out/deep/old": "", "unread/old": "", "kept/old": "" },
  }, {
    "through Deno": async () => {
      await Deno.remove("out/", { recursive: true });
      await Deno.mkdir("./out");
      assert.deepEqual([...Deno.readDirSync("out")], []);
      Deno.removeSync("out");
      Deno.mkdirSync("out");
      assert.throws(() => Deno.mkdirSync("out"), Deno.errors.AlreadyExists);
    },
    "through node:fs, and without read": async () => {
      const fs = await import("node:fs");
      fs.rmSync("out", { recursive: true, force: true });
      fs.mkdirSync("out");
      await fs.promises.rm("out", { recursive: true });
      await fs.promises.mkdir("out");
      await Deno.remove("unread", { recursive: true });
      await Deno.mkdir("unread");
      await Deno.writeTextFile("unread/old", "", { createNew: true });
    },
    "but not while it holds a file, or without the grant": async () => {
      await Deno.writeTextFile("out/new", "");
      await assert.rejects(Deno.remove("out"));
      await assert.rejects(Deno.remove("kept", { recursive: true }), Deno.errors.NotCapable);
    },
  }));

Deno.test("a PD with net: true keeps its Unix sockets", (t) =>
  runCases(t, {
    description: {
      capabilities: { Some: { read: ["./data"], write: ["./data"], net: true } },
      pds: { app: { main: "./app.ts", capabilities: ["Some"] } },
    },
    files: { "data/.keep": "" },
  }, {
    "to listen and to connect": async () => {
      const address = { transport: "unix", path: "data/socket" };
      using listener = Deno.listen(address);
      using near = await Deno.connect(address);
      using far = await listener.accept();
      await near.write(Uint8Array.of(1));
      assert.equal(await far.read(new Uint8Array(1)), 1);
    },
  }));

const reader = `for (const path of Deno.args) {
  console.log(path, await Deno.readTextFile(path).catch((error) => error.name));
}`;

wallTest("a link out of a granted folder", async (t) => {
  const pd = (capability, ...args) => ({ main: "./reader.js", capabilities: [capability], args });
  using dir = systemFolder({
    capabilities: {
      Docs: { read: ["./docs"] },
      Tool: { read: ["./docs", "./work", "./work/sub"], write: ["./work"], exec: ["true"] },
      Work: { read: ["./work", "./work/sub", "./single.txt"] },
    },
    pds: {
      plain: pd("Docs", "docs/link"),
      tool: pd("Tool", "docs/link", "work/link", "work/sub/secret", "work/inner"),
      other: pd("Work", "work/link", "work/sub/secret", "single.txt", "work/inner"),
    },
  }, {
    "reader.js": reader,
    "private/secret": "SECRET",
    "single.txt": "single",
    "docs/a": "",
    "work/a": "a",
  });
  for (const link of ["docs/link", "work/link"]) {
    Deno.symlinkSync("../private/secret", dir.join(link));
  }
  Deno.symlinkSync("../private", dir.join("work/sub"));
  Deno.symlinkSync("a", dir.join("work/inner"));
  const { code, stdout, output } = await upIn(dir);
  assert.equal(code, 0, output);
  const said = (pd) => stdout.match(new RegExp(`(?<=^\\[${pd}\\] \\S+ ).*`, "gm"));
  const denied = "PermissionDenied";
  await t.step("is followed by an ordinary PD", () => assert.deepEqual(said("plain"), ["SECRET"]));
  await t.step("is not followed by a PD with exec", () => {
    assert.deepEqual(said("tool"), [denied, denied, denied, "a"]);
  });
  await t.step("is followed by no PD where native code may have put it", () => {
    assert.deepEqual(said("other"), [denied, denied, "single", "a"]);
  });
});

wallTest(
  "git init runs with exec, in a folder that is made for it, and reads nothing else",
  async () => {
    using dir = systemFolder({
      capabilities: { Git: { exec: ["git"], read: ["./repo"], write: ["./repo"] } },
      pds: { app: { main: "./app.js", capabilities: ["Git"] } },
    }, {
      "secret": "SECRET",
      "app.js": `for (const args of [["init", "-q"], ["hash-object", "../secret"]]) {
      const { success } = await new Deno.Command("git", { args, cwd: "repo" }).output();
      console.log(args[0], success);
    }`,
    });
    const checked = await bulkhead(["check", "--strict", "system.yaml"], { cwd: dir.path });
    assert.equal(checked.code, 0, checked.output);
    assert.equal((await upIn(dir)).output, "[app] init true\n[app] hash-object false\n");
    assert.match(Deno.readTextFileSync(dir.join("repo/.git/HEAD")), /^ref: /);
  },
);

wallTest("a machine that lacks a protection", async (t) => {
  const boot = async (more, env) => {
    const pds = { app: { main: "./app.js", capabilities: ["Some"] } };
    const capabilities = { Some: { read: ["./data"], write: ["./data"], ...more.grants } };
    using dir = systemFolder({ sandbox: more.sandbox, capabilities, pds }, {
      "data/sub/a": "ran",
      "app.js":
        'Deno.renameSync("data/sub/a", "data/a"); console.log(Deno.readTextFileSync("data/a"));',
    });
    return await upIn(dir, env);
  };
  const atAbi = (abi) => ({ BULKHEAD_LANDLOCK_ABI: `${abi}` });
  const firstMissing = [
    "file access",
    "file access",
    "truncation",
    "TCP ports",
    "signals",
    "signals",
  ];
  for (const [abi, missing] of firstMissing.entries()) {
    await t.step(
      `runs a system at Landlock ABI ${abi}, and says once what is missing`,
      async () => {
        const { stdout, stderr } = await boot({}, atAbi(abi));
        assert.equal(stdout, "[app] ran\n");
        assert.match(stderr, new RegExp(`^bulkhead: the kernel does not hold ${missing}.*\n$`));
      },
    );
  }
  await t.step("lacks none at ABI 6", async () => {
    assert.equal((await boot({ sandbox: "kernel" }, atAbi(6))).output, "[app] ran\n");
  });
  await t.step("refuses sandbox: kernel, and names what is missing", async () => {
    const { code, output } = await boot({ sandbox: "kernel" }, atAbi(5));
    assert.equal(code, 1);
    assert.match(output, /^error: .*sandbox: kernel.*signals to other processes/);
  });
  await t.step("refuses a PD with exec", async () => {
    const portable = { BULKHEAD_LAUNCHER: "portable" };
    const { code, output } = await boot({ grants: { exec: ["true"] } }, portable);
    assert.equal(code, 1);
    assert.match(output, /^error: the PD "app" has exec.*file access/);
  });
});

wallTest("doctor tries each protection", async () => {
  const held = async (env) => {
    const { code, stdout } = await bulkhead(["doctor", "--json"], { env });
    const { protections } = JSON.parse(stdout);
    assert.equal(code, 0);
    return protections.filter(({ enforced }) => enforced).map(({ name }) => name);
  };
  assert.deepEqual(await held(), [
    "files",
    "truncation",
    "ports",
    "signals",
    "syscalls",
    "children",
  ]);
  assert.deepEqual(await held({ BULKHEAD_LANDLOCK_ABI: "2" }), ["files", "syscalls", "children"]);
  assert.deepEqual(await held({ BULKHEAD_LAUNCHER: "portable" }), []);
  const { stdout } = await bulkhead(["doctor"], { env: { BULKHEAD_LANDLOCK_ABI: "5" } });
  assert.match(stdout, /missing +signals to other processes +needs Linux 6\.12/);
});
