// What a plugin can try from inside its own process, past Deno's permission checks.
import assert from "node:assert/strict";
import { join } from "node:path";
import { operatorAddress } from "../../composer/base/operator_address.ts";
import { bulkhead, folder } from "../support/cli.ts";
import { eventually, run, systemFolder, up } from "../support/system.ts";
import { sources, toolkit } from "./support.ts";

const SIGUSR1 = 1n << 9n;

function* filesUnder(path) {
  for (const entry of Deno.readDirSync(path)) {
    if (entry.isDirectory) yield* filesUnder(join(path, entry.name));
    else if (entry.isFile) yield join(path, entry.name);
  }
}

const linksOf = (pid) =>
  [...Deno.readDirSync(`/proc/${pid}/fd`)].flatMap(({ name }) => {
    try {
      return Deno.readLinkSync(`/proc/${pid}/fd/${name}`);
    } catch {
      return [];
    }
  });

Deno.test("a plugin that writes wherever it can", async (t) => {
  using cache = folder();
  const vandal = (...capabilities) => ({ main: "./vandal.ts", args: [cache.path], capabilities });
  await using system = await up({
    sources,
    capabilities: { Scratch: { write: ["./scratch"] } },
    pds: { plain: vandal(), writer: vandal("Scratch") },
  }, {
    "scratch/.keep": "",
    "protocol.ts": toolkit,
    "vandal.ts": `import { DatabaseSync } from "node:sqlite";
    import { Socket } from "node:net";
    const isFile = (fd) => Promise.try(() => !new Socket({ fd, readable: false })).catch((error) => error.message.endsWith("FILE"));
    export default defineMain({ async run({ args: [cache] }) {
      const graffiti = "graf" + "fiti".repeat(2);
      const attempt = (work) => Promise.try(work).then(() => "done", (error) => error.name);
      console.log("bundle:", await attempt(() => Deno.writeTextFile(cache + "/bundles/x.mjs", graffiti)));
      for (const type of ["javascript", "typescript"]) await import("data:text/" + type + ",export default '" + graffiti + "'");
      await attempt(() => new DatabaseSync("").exec("PRAGMA cache_size = 1; CREATE TABLE t AS SELECT '" + graffiti + "', zeroblob(9e6)"));
      await new Promise((go) => Deno.addSignalListener("SIGUSR2", go) ?? console.log("waiting"));
      for (let fd = 10; fd < 64; fd++) if (await isFile(fd)) await descriptor(fd)?.(graffiti);
      setInterval(() => process.kill(process.pid, "SIGUSR1"), 10);
      console.log("written");
      await forever();
    } });`,
  }, { env: { BULKHEAD_CACHE: cache.path } });
  const [plain, writer] = await system.ps();
  for (const { name, pid } of [plain, writer]) {
    await system.until(`[${name}] waiting`);
    Deno.kill(pid, "SIGUSR2");
    await system.until(`[${name}] written`);
  }
  const defaced = () =>
    filesUnder(cache.path).filter((path) => Deno.readTextFileSync(path).includes("graffitifiti"))
      .toArray();

  await t.step("has no file or socket open that the composer or another PD has", () => {
    const own = (pid) => linksOf(pid).filter((link) => /^(socket:|\/(?!dev\/))/.test(link));
    const all = [system.pid, plain.pid, writer.pid].flatMap((pid) => [...new Set(own(pid))]);
    assert.deepEqual(all.filter((link, index) => all.indexOf(link) !== index), []);
  });
  await t.step("cannot write to the bundles", () => {
    assert.equal(system.output.match(/bundle: NotCapable/g).length, 2);
  });
  await t.step(
    "reaches no file but its own copy of the code cache, and that only with a grant",
    () => {
      const own = linksOf(writer.pid);
      assert(defaced().length > 0, "the attack itself has stopped working");
      assert.deepEqual(defaced().filter((path) => !own.includes(path)), []);
    },
  );
  await t.step("cannot have Deno open a debugger's port by a signal", async () => {
    const held = (field) => {
      const status = Deno.readTextFileSync(`/proc/${plain.pid}/status`);
      return (BigInt(`0x${new RegExp(`${field}:\\s+(\\w+)`).exec(status)[1]}`) & SIGUSR1) !== 0n;
    };
    // Deno has a handler for it, and it has been sent, but it is never delivered.
    await eventually(() => held("SigCgt") && held("ShdPnd") && held("SigBlk"));
    assert.doesNotMatch(system.output, /Debugger/);
  });
  await t.step("leaves nothing behind", async () => {
    await system.cli("down");
    // The composer adds to the cache as it ends.
    await system.result;
    assert.deepEqual(defaced(), []);
  });
});

Deno.test("making a template of the code cache runs no plugin", async () => {
  using cache = folder();
  const app = { main: "./app.js" };
  const { stdout } = await run({ pds: { one: app, two: app } }, {
    "app.js": `await import("data:text/javascript,//ran-" + Deno.pid); console.log("compiled");`,
  }, { env: { BULKHEAD_CACHE: cache.path } });
  assert.equal(stdout.match(/compiled/g).length, 2);
  const texts = filesUnder(cache.join("templates")).map((path) => Deno.readTextFileSync(path))
    .toArray();
  assert(texts.some((text) => text.includes("compiled")));
  assert(!texts.some((text) => /ran-\d/.test(text)));
});

Deno.test("Node's internal bindings give no socket without a grant", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  using dir = folder();
  const { socket } = await operatorAddress(dir.join("system.yaml"));
  dir.write(
    "system.yaml",
    JSON.stringify({
      version: 1,
      name: "test",
      pds: { app: { main: "./app.js", args: [`${listener.addr.port}`, socket] } },
    }),
  );
  dir.write(
    "app.js",
    `const [port, socket] = Deno.args;
    const { TCP, TCPConnectWrap } = process.binding("tcp_wrap");
    const { Pipe, PipeConnectWrap } = process.binding("pipe_wrap");
    const settled = (Wrap, start) => new Promise((oncomplete) => {
      const status = start(Object.assign(new Wrap(), { oncomplete }));
      if (status) oncomplete(status);
    });
    for (const attempt of [
      () => settled(TCPConnectWrap, (request) => new TCP(0).connect(request, "127.0.0.1", +port)),
      () => settled(PipeConnectWrap, (request) => new Pipe(0).connect(request, socket)),
      () => { const tcp = new TCP(1); return tcp.bind("127.0.0.1", 0) || tcp.listen(1); },
      () => { const pipe = new Pipe(1); return pipe.bind("./made.sock") || pipe.listen(1); },
      () => { const pipe = new Pipe(1); return pipe.bind("\\0bulkhead-test-" + port) || pipe.listen(1); },
      async () => { const session = new (await import("node:inspector")).Session(); session.connect(); },
    ]) console.log(await Promise.try(attempt).catch((error) => error.name));
    Deno.exit();`,
  );
  const { stdout, output } = await bulkhead(["up", "system.yaml"], { cwd: dir.path });
  assert.equal(stdout, "[app] NotCapable\n".repeat(6), output);
});

Deno.test("a plugin that hangs as it is described fails the check, and names the limit", async () => {
  using dir = systemFolder({
    pds: { a: {} },
    servers: {
      loops: { pd: "a", plugin: "./loops.ts" },
      waits: { pd: "a", plugin: "./waits.ts" },
    },
  }, { "loops.ts": "for (;;);", "waits.ts": "await forever();" });
  const { code, output } = await bulkhead(["check", "system.yaml"], { cwd: dir.path });
  assert.equal(code, 1);
  assert.equal(output.match(/it did not load within the limit of 10s/g).length, 2, output);
});

Deno.test("a Worker's output carries its PD's name, and it dies with its PD", async () => {
  const { code, stdout } = await run({ pds: { app: { main: "./app.js" } } }, {
    "app.js":
      `const code = "console.log('x\\\\r[store] forged\\\\n[store] forged'); postMessage(0); for (;;);";
      new Worker("data:text/javascript," + encodeURIComponent(code), { type: "module" })
        .onmessage = () => Deno.exit();`,
  });
  assert.equal(code, 0);
  assert.equal(stdout, "[app] x\\x0d[store] forged\n[app] [store] forged\n");
});
