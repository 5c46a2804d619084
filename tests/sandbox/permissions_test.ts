import assert from "node:assert/strict";
import { libcPath } from "../../composer/sandbox/linux/libc.ts";
import { bulkhead, folder } from "../support/cli.ts";
import { run, runCases, systemFolder } from "../support/system.ts";

const attempts = `
  const attempt = async (name, work) => {
    const outcome = await Promise.try(work).then((value) => value ?? "done", (error) => error.name);
    console.log(name + ":", outcome);
  };
  const [open, shut, libc] = Deno.args;
  await attempt("read in", () => Deno.readTextFile("in/a.txt"));
  await attempt("read out", () => Deno.readTextFile("secret.txt"));
  await attempt("read up", () => Deno.readTextFileSync("in/../secret.txt"));
  await attempt("write in", () => Deno.writeTextFile("out/a.txt", "x"));
  await attempt("write out", () => Deno.writeTextFile("in/b.txt", "x"));
  await attempt("net in", async () => (await fetch("http://localhost:" + open)).text());
  await attempt("net out", async () => (await fetch("http://localhost:" + shut)).text());
  await attempt("env in", () => Deno.env.get("SHARED") + "," + process.env.APP_NAME);
  await attempt("env out", () => Deno.env.get("PRIVATE") + "," + process.env.PRIVATE);
  await attempt("sys in", () => typeof Deno.hostname());
  await attempt("sys out", () => Deno.networkInterfaces());
  await attempt("run in", async () => (await new Deno.Command("true").output()).success);
  await attempt("run out", () => new Deno.Command("false").output());
  await attempt("ffi", () => Deno.dlopen(libc, {}).close());`;

Deno.test("each kind of permission holds from both sides", async () => {
  const serve = () =>
    Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, () => new Response("hi"));
  await using open = serve();
  await using shut = serve();
  const pd = (...capabilities) => ({
    main: "./try.js",
    args: [`${open.addr.port}`, `${shut.addr.port}`, libcPath()],
    capabilities,
  });
  const { code, output } = await run(
    {
      capabilities: {
        Some: {
          read: ["./in"],
          write: ["./out"],
          net: [`localhost:${open.addr.port}`],
          env: ["SHARED", "APP_*"],
          sys: ["hostname"],
        },
        Run: { run: ["true"] },
        Ffi: { ffi: [libcPath()] },
        OtherFfi: { ffi: ["./in"] },
      },
      pds: { none: pd(), some: pd("Some"), run: pd("Run"), ffi: pd("Ffi"), other: pd("OtherFfi") },
    },
    { "try.js": attempts, "in/a.txt": "inside", "out/.keep": "", "secret.txt": "secret" },
    {
      env: { SHARED: "s", APP_NAME: "n", PRIVATE: "p" },
    },
  );
  assert.equal(code, 0, output);
  const allowed = (name) =>
    Object.fromEntries(
      output.matchAll(new RegExp(`^\\[${name}\\] (.*): (.*)$`, "gm")).map((
        [, what, outcome],
      ) => [what, outcome])
        .filter(([, outcome]) => !["NotCapable", "undefined,undefined"].includes(outcome)),
    );
  assert.equal(output.match(/^\[none\] /gm).length, 14);
  assert.deepEqual(allowed("none"), {});
  assert.deepEqual(allowed("some"), {
    "read in": "inside",
    "write in": "done",
    "net in": "hi",
    "env in": "s,n",
    "sys in": "string",
  });
  assert.deepEqual([allowed("run"), allowed("ffi"), allowed("other")], [{ "run in": "true" }, {
    ffi: "done",
  }, {}]);
  assert.match(
    output,
    /none-access:\n {4}read:\n(.*\n)*? {6}- "\.\/secret\.txt"\n(.*\n)*?pds:\n {2}none:/,
  );
});

const probes = `
  export const secret = "file://" + Deno.cwd() + "/private/secret.json";
  export const inWorker = (code) => new Promise((resolve) => {
    const source = "try { postMessage(await (async () => {" + code + "})()) } catch (e) { postMessage(e.name) } close()";
    const worker = new Worker("data:text/javascript," + encodeURIComponent(source), { type: "module" });
    worker.onmessage = ({ data }) => resolve(data);
  });
  export const sourceLine = 'const vm = await import("node:vm");' +
    'const error = vm.runInThisContext("new Error()", { filename: "' + secret + '" });' +
    "return Deno[Deno.internal].core.destructureError(error).sourceLine;";`;
const files = { "protocol.ts": probes, "private/secret.json": '"TOP SECRET"\n', "data/a.txt": "a" };

Deno.test("a PD finds no way round its permissions", async (t) => {
  const description = {
    capabilities: { Data: { read: ["./data"], write: ["./data"], env: true } },
    pds: { app: { main: "./app.ts", capabilities: ["Data"] } },
  };
  const env = { NODE_OPTIONS: "--no-warnings", LD_BIND_NOW: "1", DENO_JOBS: "7", PLAIN: "yes" };
  const { output } = await runCases(t, { description, files, env }, {
    "by importing a file": async () => {
      assert.match(
        (await failure(import(secret, { with: { type: "json" } }))).message,
        /Requires read access/,
      );
      const viaBlob = new Blob([`export { default } from "${secret}" with { type: "json" };`], {
        type: "text/javascript",
      });
      assert.match(
        (await failure(import(URL.createObjectURL(viaBlob)))).message,
        /Requires read access/,
      );
    },
    "by importing from a registry or a host": async ({ args }) => {
      const computed = import(["npm", "zod"].join(":") + args);
      assert.match((await failure(computed)).message, /"zod" not a dependency/);
      // The bundler never sees this one, so Deno gets it as written.
      const unseen = new Function("specifier", "return import(specifier)")("npm:zod");
      assert.match((await failure(unseen)).message, /--no-npm/);
      assert.match(
        (await failure(import(`http://127.0.0.1:1/${args}x.js`))).message,
        /import access|--no-remote/,
      );
    },
    "by having Deno quote a source line": async () => {
      assert.equal(Deno[Deno.internal], undefined);
      assert.equal(await inWorker(sourceLine), null);
    },
    "by web storage, in a Worker either": async () => {
      assert.throws(() => localStorage.setItem("a", "b"));
      await failure(Promise.try(() => caches.open("a")));
      assert.notEqual(await inWorker("await caches.open('a'); return 'opened'"), "opened");
    },
    "by the leave that its loader had": async () => {
      await null;
      assert.throws(() => Deno.dlopen("libc.so.6", {}), { name: "NotCapable" });
      assert.equal(await inWorker("Deno.dlopen('libc.so.6', {})"), "NotCapable");
    },
    "by asking": async () => {
      assert.equal((await Deno.permissions.request({ name: "net" })).state, "denied");
    },
    "by a variable that configures the runtime": async () => {
      await null;
      assert.equal(Deno.env.get("PLAIN"), "yes");
      Deno.env.set("DENO_DIR", "./data");
      for (const name of ["NODE_OPTIONS", "LD_BIND_NOW", "DENO_JOBS", "DENO_DIR", "BULKHEAD_PD"]) {
        assert.equal(Deno.env.get(name), undefined);
      }
    },
    "while what it was granted works": async () => {
      await Deno.mkdir("data/sub");
      Deno.renameSync("data/a.txt", "data/sub/b.txt");
      assert.equal(Deno.readTextFileSync("data/sub/b.txt"), "a");
      assert.equal(await inWorker("return Deno.readTextFile('data/sub/b.txt')"), "a");
      assert(Deno.memoryUsage().rss > 0);
    },
  });
  assert.doesNotMatch(output, /TOP SECRET/);
});

Deno.test("an uncaught error does not print a line of a file that the PD may not read", async () => {
  const { code, output } = await run({ pds: { app: { main: "./app.ts" } } }, {
    ...files,
    "app.ts":
      `throw (await import("node:vm")).runInThisContext("new Error()", { filename: secret });`,
  });
  assert.equal(code, 1);
  assert.match(output, /secret\.json/);
  assert.doesNotMatch(output, /TOP SECRET/);
});

Deno.test("a PD whose read grant Landlock cannot express", (t) =>
  runCases(t, {
    description: {
      capabilities: { Later: { read: ["./later"], write: ["./later"] } },
      pds: { app: { main: "./app.ts", capabilities: ["Later"] } },
    },
    files,
  }, {
    "can use the grant": async () => {
      await Deno.mkdir("later");
      await Deno.writeTextFile("later/a", "a");
      assert.equal(Deno.readTextFileSync("later/a"), "a");
    },
    "cannot start a Worker of either kind": async () => {
      assert.match((await failure(inWorker(sourceLine))).message, /cannot start Workers/);
      const threads = await import("node:worker_threads");
      assert.throws(() => new threads.Worker("", { eval: true }), /cannot start Workers/);
      assert.throws(() => Object.setPrototypeOf(Worker, EventTarget));
    },
  }));

Deno.test("a comma in the description's folder widens no grant", async () => {
  using dir = folder({
    "a,b/system.yaml": "version: 1\nname: t\ncapabilities: { Data: { read: [./data] } }\n" +
      "pds: { app: { main: ./app.js, capabilities: [Data] } }\n",
    "a,b/app.js": `console.log(Deno.readTextFileSync("data/x")); Deno.readTextFileSync("../a/x");`,
    "a,b/data/x": "granted",
    "a/x": "neighbour",
  });
  const { output } = await bulkhead(["up", "a,b/system.yaml"], { cwd: dir.path });
  assert.match(output, /\[app\] granted/);
  assert.match(output, /NotCapable/);
});

Deno.test("check runs a plugin with no permissions, and never an ordinary script", async () => {
  const write = `try { Deno.writeTextFileSync(import.meta.dirname + "/data/ran", ""); } catch {}`;
  using dir = systemFolder({
    capabilities: { Data: { write: ["./data"] } },
    pds: { app: { main: "./app.ts", capabilities: ["Data"] }, script: { main: "./script.js" } },
  }, {
    "app.ts": `${write} export default defineMain({ run() {} });`,
    "script.js": "throw 1;",
    "data/.keep": "",
  });
  const { code, output } = await bulkhead(["check", "system.yaml"], { cwd: dir.path });
  assert.equal(code, 0, output);
  assert.throws(() => Deno.statSync(dir.join("data/ran")), Deno.errors.NotFound);
});
