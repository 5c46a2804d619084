// Each limit of std:fetch and std:mcp, and on the options of a spawn, from both sides.
import assert from "node:assert/strict";
import { fetch as protocol } from "bulkhead/fetch";
import { callMethod } from "../../plugins/mcp/call_method.ts";
import { success } from "../../plugins/mcp/results.ts";
import { runCode } from "../../plugins/mcp/run_code.ts";
import { runCases } from "../support/system.ts";

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

Deno.test("a request to std:fetch has a URL of up to 65,536 characters, and 256 headers", () => {
  const fits = (length, count) =>
    protocol.methods.request.input
      .safeParse({ url: "x".repeat(length), headers: times(count, () => ["a", "b"]) }).success;
  assert.deepEqual([fits(65_536, 256), fits(65_537, 0), fits(1, 257)], [true, false, false]);
});

Deno.test("a tool's result has up to 1,048,576 characters", () => {
  const result = (length) => success({ a: "x".repeat(length - '{"a":""}'.length) });
  assert.equal(result(2 ** 20).content[0].text.length, 2 ** 20);
  assert.throws(() => result(2 ** 20 + 1), { code: "LIMIT_EXCEEDED" });
});

Deno.test("a tool gives 1,000 items of a stream", async () => {
  const service = { name: "shop", version: "1.0", errors: [] };
  const collect = async (count) => {
    const session = { count: () => times(count, Number), [Symbol.dispose]() {} };
    const directory = { get: () => ({ connect: () => session }) };
    const target = { service, method: { name: "count", stream: true } };
    const { items, complete } =
      (await callMethod(target, directory, { args: {} })).structuredContent;
    return [items.length, complete];
  };
  assert.deepEqual([await collect(1000), await collect(1001)], [[1000, true], [1000, false]]);
});

Deno.test("a tool gives 65,536 characters of what its code printed", async () => {
  const lastLine = async (length) => {
    const output = ["x".repeat(length - "\nlast\n".length), "last"];
    const spawn = () => ({ output, result: 1, [Symbol.asyncDispose]() {} });
    const call = { args: { code: "" }, signal: new AbortController().signal, timeout: 60_000 };
    return (await runCode(spawn, "job", call)).structuredContent.output.at(-1);
  };
  assert.deepEqual([await lastLine(65_536), await lastLine(65_537)], ["last", "(1 more lines)"]);
});

Deno.test("the limit", async (t) => {
  // `/hops/N` redirects N times, and `/bytes/N` has a body of that size.
  await using api = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => {
      const [, kind, count] = new URL(request.url).pathname.split("/");
      await request.bytes();
      if (kind === "bytes") return new Response(new Uint8Array(Number(count)));
      if (count === "0") return new Response("arrived");
      return new Response(null, { status: 302, headers: { location: `/hops/${count - 1}` } });
    },
  );
  const host = `127.0.0.1:${api.addr.port}`;
  const config = { rules: [{ allow: `* http://${host}/*` }], maxBody: "1KiB" };
  const description = {
    capabilities: { Api: { net: [host] } },
    pds: {
      egress: { capabilities: ["Api"] },
      job: { start: "spawned" },
      app: {
        ...{ main: "./app.ts", args: [`http://${host}`], spawns: ["job"] },
        ...{ rdes: { web: "web" }, fetch: "web" },
      },
    },
    servers: { web: { pd: "egress", plugin: "std:fetch", config } },
  };
  await runCases(t, { description, files: {} }, {
    "on redirects is 20": async ({ args: [url] }) => {
      assert.equal(await (await fetch(`${url}/hops/20`)).text(), "arrived");
      assert.match((await failure(fetch(`${url}/hops/21`))).message, /too many/);
    },
    "on a body is maxBody, either way": async ({ args: [url] }) => {
      const exchange = async (sent, asked) =>
        (await fetch(`${url}/bytes/${asked}`, { method: "POST", body: new Uint8Array(sent) }))
          .bytes();
      assert.equal((await exchange(1024, 1024)).length, 1024);
      assert.match((await failure(exchange(1025, 1))).message, /limit on a body/);
      assert.match((await failure(exchange(1, 1025))).message, /limit on a body/);
    },
    "on the options of a spawn is 512 KiB": async ({ spawn }) => {
      const options = { plugin: "a.ts", config: "" };
      const overhead = JSON.stringify(JSON.stringify({ template: "job", ...options })).length;
      const ask = (size) =>
        codeOf(spawn("job", { ...options, config: "x".repeat(size - overhead) }));
      // This answer is the composer's, as the template has no `plugins`.
      assert.equal(await ask(512 * 1024), "PERMISSION_DENIED");
      assert.equal(await ask(512 * 1024 + 1), "LIMIT_EXCEEDED");
    },
  });
});
