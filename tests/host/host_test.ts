// An application that embeds a system, in Node and in Deno.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { eventually } from "../support/system.ts";
import { application, RUNTIMES } from "./support.ts";

const files = {
  "protocol.mjs": `import * as z from "zod";
    import { defineProtocol, defineResource } from "bulkhead";
    export const Box = defineResource("BOX", { get: { output: z.instanceof(Uint8Array) } });
    export const shelf = defineProtocol({ name: "shelf", version: "1.0", resources: [Box], methods: {
      box: { input: z.instanceof(Uint8Array), output: Box },
      count: { input: z.int(), stream: z.int() },
      who: { output: z.string() },
      secret: { requires: ["Secret"] },
      boom: {},
      hang: {},
    } });`,
  "shelf.mjs": `import { defineServer } from "bulkhead";
    import { Box, shelf } from "./protocol.mjs";
    export default defineServer({ provides: { shelf }, init: () => ({ shelf: (session) => ({
      box: (bytes) => session.give(Box, { get: () => bytes }),
      async *count(to) { for (let n = 0; n < to; n++) yield n; },
      who: () => session.client.pd,
      secret() {},
      boom() { throw new Error("a detail for the log"); },
      hang: () => new Promise(() => {}),
    }) }) });`,
  "system.yaml": `version: 1
name: embedded
pds:
  app: { embedded: true, rdes: { far: far }, spawns: [job] }
  far: {}
  job: { start: spawned, rdes: { near: near } }
servers:
  far: { pd: far, plugin: ./shelf.mjs }
  near: { pd: app }
`,
};

const PRELUDE = `import assert from "node:assert/strict";
  import { readFileSync } from "node:fs";
  import process from "node:process";
  import { start } from "bulkhead/host";
  import { shelf } from "./protocol.mjs";
  import near from "./shelf.mjs";
  const options = { uses: { far: shelf }, servers: { near } };
  const parentOf = (pid) => Number(/PPid:\\s+(\\d+)/.exec(readFileSync("/proc/" + pid + "/status", "utf8"))[1]);
  const pids = async (host) => {
    const { pid } = (await host.ps()).find(({ name }) => name === "far");
    return [pid, parentOf(pid)];
  };`;

for (const runtime of RUNTIMES) {
  Deno.test(`${runtime}: an application calls, serves and spawns, and is a good guest`, async () => {
    await using app = await application(runtime, {
      ...files,
      "app.mjs": `${PRELUDE}
        // Deno may reorder its own globals.
        const marks = () => [globalThis, Promise, Symbol, Map, Uint8Array.prototype, Error]
          .flatMap((owner) => Reflect.ownKeys(owner).map(String).sort())
          .concat(["SIGINT", "SIGTERM", "exit", "uncaughtException"].map((name) => process.listenerCount(name)));
        const before = marks();
        const events = [];
        const [host, second] = await Promise.all([
          start("system.yaml", { ...options, onEvent: (event) => events.push(event) }),
          start(new URL("system.yaml", import.meta.url), options),
        ]);
        const far = await host.rdes.far.connect();
        assert.equal(await far.who(), "app");
        const bytes = new Uint8Array(3_000_000).fill(7);
        const box = await far.box(bytes);
        assert.deepEqual(await box.get(), bytes);
        let sum = 0;
        for await (const n of far.count(100)) sum += n;
        assert.equal(sum, 4950);
        await assert.rejects(far.secret(), { code: "PERMISSION_DENIED", missing: ["Secret"] });
        await assert.rejects(far.hang(undefined, { timeout: 20 }), { code: "TIMED_OUT" });

        const child = await host.spawn("job", { name: "a", input: box, code: \`export default async ({ rdes, input }) => {
          const near = await rdes.near.connect();
          const box = await near.box((await input.get()).slice(0, 2));
          return [await near.who(), await box.get(), await near.boom().catch(({ code }) => code)];
        }\` });
        assert.deepEqual(await child.result, ["job@a", Uint8Array.of(7, 7), "INTERNAL"]);
        assert(events.some(({ pd, line }) => pd === "app" && line?.includes("a detail for the log")));
        assert.deepEqual((await host.reload()).replaced, []);

        await host.stop();
        await host.stop();
        await assert.rejects(far.who(), { code: "SERVER_TERMINATED" });
        await assert.rejects(host.rdes.far.connect(), { code: "SERVER_TERMINATED" });
        const other = await second.rdes.far.connect({ reconnect: true });
        assert.equal(await other.who(), "app");

        const running = await second.spawn("job", { code: "export default () => new Promise(() => {})" });
        const waiting = [other.hang(), running.result].map((call) => assert.rejects(call, { code: "SERVER_TERMINATED" }));
        process.kill((await pids(second))[1], "SIGKILL");
        await Promise.all([...waiting, running.ended]);
        await assert.rejects(other.who(), { code: "SERVER_TERMINATED" });
        await assert.rejects(second.ps(), /the composer has ended/);
        await second.stop();

        const description = { version: 1, name: "x", pds: { app: { embedded: true, rdes: { far: "\${HOME}" } } } };
        await assert.rejects(start(description), ({ diagnostics: [{ code, message }] }) =>
          code === "unknown-server" && message.includes("\${HOME}"));
        await assert.rejects(start("absent.yaml"), /absent.yaml/);
        await assert.rejects(start("system.yaml", { uses: options.uses }), /near/);
        assert.deepEqual(marks(), before);
        console.log("done");`,
    });
    assert.deepEqual(await app.result, { code: 0, output: "done\n" });
  });

  Deno.test(`${runtime}: SIGKILL of the application leaves no process behind`, async () => {
    await using app = await application(runtime, {
      ...files,
      "app.mjs": `${PRELUDE}
        const host = await start("system.yaml", options);
        await host.spawn("job", { name: "a", detached: true, code: "export default () => new Promise(() => {})" });
        const { pid } = (await host.ps()).find(({ name }) => name === "job@a");
        console.log("pids", JSON.stringify([pid, ...await pids(host)]));`,
    });
    const pids = JSON.parse((await app.until(/pids (.*)\n/))[1]);
    const lives = (pid) => existsSync(`/proc/${pid}/exe`);
    assert(pids.every(lives));
    app.signal("SIGKILL");
    await eventually(() => !pids.some(lives));
  });
}

Deno.test("a line separator of Unicode passes between an application and its composer", async () => {
  await using app = await application("deno", {
    "print.js": "console.log(Deno.args[0]);",
    "app.mjs": `import { start } from "bulkhead/host";
      const text = "a\\u2028null\\u2029b";
      const { promise, resolve } = Promise.withResolvers();
      const pds = { app: { embedded: true }, print: { main: "./print.js", args: [text] } };
      await using host = await start({ version: 1, name: "t", pds }, {
        onEvent: ({ event, line }) => event === "output" && resolve(line),
      });
      console.log(await promise === text);`,
  });
  assert.deepEqual(await app.result, { code: 0, output: "true\n" });
});
