import assert from "node:assert/strict";
import { operatorAddress } from "../../composer/base/operator_address.ts";
import { IS_PORTABLE, start } from "../support/cli.ts";
import { up } from "../support/system.ts";

const files = {
  "protocol.ts":
    `export const tool = defineProtocol({ name: "tool", version: "1.0", errors: ["NO"], methods: {
    double: { input: z.number(), output: z.number(), requires: ["Maths"] },
    odd: { output: z.unknown() },
    bulk: { output: z.unknown() },
    count: { stream: z.int() },
    no: {}, shut: {}, hang: {}, loop: {},
    knock: { input: z.string(), output: z.string() },
  } });`,
  "server.ts":
    `export default defineServer({ provides: { tool }, init: ({ server }) => (server.onStop(() => console.log("stopped")), { tool: () => ({
    double: (n) => n * 2,
    odd: () => ({ big: 1n, map: new Map([["a", Uint8Array.of(1)]]), text: "\\x1b" }),
    bulk: () => new Uint8Array(13 * 2 ** 20),
    *count() { yield 1; yield 2; },
    no() { throw new CallError("NO", "not today"); },
    shut() {},
    hang: forever,
    loop() { console.log("looping"); for (;;); },
    async knock(path) {
      using connection = await Deno.connect({ transport: "unix", path })
        .catch((error) => error.name === "NotCapable" ? null : Promise.reject(error));
      if (!connection) return "denied";
      await connection.write(new TextEncoder().encode('{"command":"ps"}\\n')).catch(() => {});
      return await connection.read(new Uint8Array(100)).catch(() => null) ? "answered" : "shut out";
    },
  }) }) });`,
};
const description = {
  capabilities: { Maths: {}, All: { read: true, write: true, net: true } },
  pds: { a: { capabilities: ["All"] }, b: { limits: { shutdown: "100ms" } } },
  servers: {
    a: { pd: "a", plugin: "./server.ts", policy: "p" },
    b: { pd: "b", plugin: "./server.ts" },
  },
  policies: { p: { methods: { shut: "deny" }, default: "allow" } },
};

Deno.test("operating a system", async (t) => {
  await using system = await up(description, files);
  const { socket } = await operatorAddress(system.dir.join("system.yaml"));
  const fails = async (args, code, message) => {
    const result = await system.cli(...args);
    assert.match(result.stderr, message);
    assert.equal(result.code, code);
  };

  await t.step("a reply too large to print fails the call, and spares the PD", async () => {
    await assert.rejects(system.call("b", "bulk"), { code: "LIMIT_EXCEEDED" });
    assert.equal(await system.call("b", "double", 2), 4);
  });

  await t.step("ps lists its PDs", async () => {
    const { composer, pds } = JSON.parse((await system.cli("ps", "--json")).stdout);
    assert.equal(composer.pid, system.pid);
    assert.deepEqual(pds.map(({ name, state, restarts }) => [name, state, restarts]), [[
      "a",
      "running",
      0,
    ], ["b", "running", 0]]);
    assert.match(
      (await system.cli("ps")).stdout,
      new RegExp(`^a +running +${pds[0].pid} +0 `, "m"),
    );
  });
  await t.step("call prints the reply as JSON", async () => {
    assert.equal((await system.cli("call", "a", "tool.double", "-2.5")).stdout, "-5\n");
    const { stdout } = await system.cli("call", "a", "odd");
    assert.deepEqual(JSON.parse(stdout), { big: "1", map: [["a", "AQ=="]], text: "\x1b" });
    assert.deepEqual(await system.call("a", "count"), [1, 2]);
  });
  await t.step("call names what went wrong", async () => {
    await fails(["call", "a", "no"], 1, /NO: not today/);
    await fails(["call", "a", "double", "{"], 2, /not JSON/);
    await fails(["call", "a", "hang", "--timeout", "0.1"], 1, /TIMED_OUT/);
    await assert.rejects(system.call("a", "double", "x"), { code: "INVALID_ARGUMENT" });
    await assert.rejects(system.call("a", "shut"), { code: "PERMISSION_DENIED" });
    await assert.rejects(system.call("a", "nope"), /has no method "nope": tool\.double/);
    await assert.rejects(system.call("c", "no"), /no server is named "c"; the servers are: a, b/);
  });
  await t.step("only its user can open the socket, and no PD is answered", async () => {
    assert.equal(Deno.statSync(socket).mode & 0o777, 0o600);
    assert.equal(Deno.statSync(socket.replace(/\/[^/]+$/, "")).mode & 0o777, 0o700);
    assert.equal(await system.call("a", "knock", socket), IS_PORTABLE ? "denied" : "shut out");
  });
  await t.step("a second up is refused, by whatever path", async () => {
    Deno.symlinkSync(system.dir.path, system.dir.join("alias"));
    const { code, stderr } = await start(["up", system.dir.join("alias/system.yaml")]).result;
    assert(code === 1 && stderr.includes("already running"), stderr);
    assert.equal(await system.call("a", "double", 1), 2);
  });
  await t.step("model marks a server that does not answer", async () => {
    const looping = system.call("b", "loop").catch((error) => error.message);
    await system.until("looping");
    const { nodes } = await system.model();
    assert.deepEqual(nodes.map(({ label, missing }) => [label, missing]), [["a", undefined], [
      "b",
      true,
    ]]);
    assert.equal((await system.cli("kill", "b")).code, 0);
    assert.match(await looping, /the operator killed it/);
    await fails(["kill", "b"], 1, /PD b is not running: it is killed/);
    await fails(["kill", "c"], 1, /no PD is named "c"/);
  });
  await t.step(
    "a socket left by a crash is not in the way, and down waits for the end",
    async () => {
      system.signal("SIGKILL");
      await system.result;
      assert(Deno.statSync(socket).isSocket);
      await fails(["ps"], 1, /is not running/);
      await using again = start(["up", "system.yaml"], { cwd: system.dir.path });
      await again.until("is up");
      assert.equal((await system.cli("down")).code, 0);
      assert.throws(() => Deno.statSync(socket), Deno.errors.NotFound);
      const { code, stdout } = await again.result;
      assert(code === 0 && stdout.includes("[a] stopped"));
    },
  );
});
