// std:http against RFC 9110, its raw routes, and how it is operated.
import assert from "node:assert/strict";
import { connect } from "node:http2";
import { ROOT, start } from "../support/cli.ts";
import { eventually, up } from "../support/system.ts";

const TOKEN = "sixteen-characters";
const store = { rde: "kv", on: { open: {} } };

const site = (version, input) =>
  `import { HttpRequest, HttpResponse } from "bulkhead/http";
  const site = defineProtocol({ name: "site", version: "${version}", oldest: "${version}", methods: {
    handle: { input: HttpRequest, output: HttpResponse },
    slow: { output: z.string() },
    ticks: { stream: z.int() },
    typed: { input: z.object({ n: ${input} }), output: z.unknown() } } });
  export default defineServer({ provides: { site }, init: () => ({ site: () => ({
    handle({ body, ...request }) {
      const reply = new URL(request.url).searchParams.get("reply");
      const text = JSON.stringify({ ...request, body: new TextDecoder().decode(body) });
      return { status: 200, body: new TextEncoder().encode(text), ...JSON.parse(reply) };
    },
    async slow() {
      console.log("began");
      await new Promise((wake) => setTimeout(wake, 1500));
      return "finished";
    },
    async *ticks() { yield 1; await forever(); },
    typed: ({ n }) => n,
  }) }) });`;

const SYSTEM = {
  capabilities: { Listen: { net: ["127.0.0.1:0"] } },
  pds: {
    web: {
      capabilities: ["Listen"],
      rdes: { site: "site", kv: "kv" },
      limits: { shutdown: "60s" },
    },
    site: {},
    kv: {},
  },
  servers: {
    site: { pd: "site", plugin: "site.ts" },
    kv: { pd: "kv", plugin: "std:kv" },
    web: {
      pd: "web",
      plugin: "std:http",
      config: {
        ...{ port: 0, token: TOKEN, health: "/healthz", accessLog: true, maxRequests: 20 },
        routes: {
          "GET /v/{key}": { ...store, method: "get" },
          "PUT /v/{key}": { ...store, method: "set", body: "value" },
          "PUT /blind/{key}": { ...store, method: "set", body: "value" },
          "GET /slow": { rde: "site", method: "slow" },
          "GET /ticks": { rde: "site", method: "ticks" },
          "GET /typed": { rde: "site", method: "typed" },
          "* /app/*": { rde: "site", method: "handle", raw: true },
        },
      },
    },
  },
};

Deno.test("std:http follows HTTP's rules", async (t) => {
  await using web = await up(SYSTEM, { "site.ts": site("1.0", "z.string()") });
  const url = new URL(await web.call("web", "url"));
  const authorization = `Bearer ${TOKEN}`;
  async function ask(line, headers = {}, body?) {
    const [method, path] = line.split(" ");
    const response = await fetch(new URL(path, url), {
      method,
      body,
      headers: { authorization, "content-type": "application/json", ...headers },
    });
    return { status: response.status, headers: response.headers, text: await response.text() };
  }
  const status = async (...request) => (await ask(...request)).status;
  /** The bytes of a response, as `fetch` would not show them. */
  async function wire(line) {
    const socket = await Deno.connect({ hostname: url.hostname, port: Number(url.port) });
    const head = `host: ${url.host}\r\nauthorization: ${authorization}\r\nconnection: close`;
    await socket.write(new TextEncoder().encode(`${line} HTTP/1.1\r\n${head}\r\n\r\n`));
    return await new Response(socket.readable).text();
  }

  await t.step(
    "HEAD is GET without the body, and OPTIONS and 405 say what is allowed",
    async () => {
      await ask("PUT /v/k", {}, "123");
      assert.match(await wire("HEAD /v/k"), /^HTTP\/1.1 200[^]*content-length: 3\r\n[^]*\r\n\r\n$/);
      assert.deepEqual([await status("HEAD /v/none"), await status("HEAD /openapi.json")], [
        404,
        200,
      ]);
      // More than maxRequests, so each stream must have been ended.
      for (let n = 0; n < 21; n++) assert.equal(await status("HEAD /ticks"), 200);
      for (const [verb, expected] of [["OPTIONS", 204], ["POST", 405], ["BREW", 501]]) {
        const { status, headers } = await ask(`${verb} /v/k`);
        assert.deepEqual([status, headers.get("allow")], [expected, "GET, HEAD, PUT, OPTIONS"]);
      }
      assert.equal(await status("POST /openapi.json"), 405);
      assert.match(await wire("OPTIONS *"), /^HTTP\/1.1 204/);
    },
  );

  await t.step("a precondition that fails writes nothing", async () => {
    const [absent, present] = [{ "if-none-match": "*" }, { "if-match": "*" }];
    assert.equal(await status("PUT /v/new", present, "0"), 412);
    const rivals = await Promise.all([1, 2, 3, 4].map((n) => status("PUT /v/new", absent, `${n}`)));
    assert.deepEqual(rivals.toSorted(), [204, 412, 412, 412]);
    assert.equal(await status("PUT /v/new", { "if-match": '"tag"' }, "5"), 412);
    assert.equal(await status("PUT /blind/new", absent, "6"), 412);
    assert.equal(await status("PUT /v/new", { "content-range": "bytes 0-0/9" }, "7"), 400);
    assert.equal(await status("PUT /v/new", { "content-encoding": "gzip" }, "8"), 415);
    assert.equal((await ask("GET /v/new")).text, `${rivals.indexOf(204) + 1}`);
    assert.deepEqual([await status("GET /v/new", absent), await status("GET /v/none", present)], [
      304,
      404,
    ]);
    assert.equal(await status("PUT /v/new", present, "9"), 204);
  });

  await t.step("HTTP/2 and an absolute target are judged by their authority", async () => {
    const session = connect(url.origin);
    const statusAt = (authority) =>
      new Promise((resolve, reject) =>
        session.request({ ":path": "/v/k", ":authority": authority, authorization })
          .on("response", (headers) => resolve(headers[":status"])).on("error", reject).resume()
      );
    assert.deepEqual([await statusAt(url.host), await statusAt("other.example")], [200, 403]);
    await new Promise((closed) => session.close(closed));
    assert.match(await wire("GET http://other.example/v/k"), /^HTTP\/1.1 403/);
  });

  await t.step(
    "a raw route gets the request less the token, and cannot break the framing",
    async () => {
      const seen = JSON.parse((await ask("PURGE /app/a/b?c=d", { "x-mine": "1" }, "text")).text);
      assert.deepEqual([seen.method, seen.url, seen.body], ["PURGE", `${url}app/a/b?c=d`, "text"]);
      const headers = new Headers(seen.headers);
      assert.deepEqual([headers.get("x-mine"), headers.get("authorization")], ["1", null]);
      const replying = (reply) =>
        wire(`GET /app?reply=${encodeURIComponent(JSON.stringify(reply))}`);
      for (const header of [["a", "b\r\nset-cookie: c"], ["a: b", "c"], ["a", "\0"]]) {
        assert.match(await replying({ headers: [header] }), /^HTTP\/1.1 502/);
      }
      const framing = [["content-length", "1"], ["transfer-encoding", "chunked"], [
        "upgrade",
        "h2c",
      ]];
      const cookies = [["set-cookie", "a=1"], ["set-cookie", "b=2"]];
      const [head, body] = (await replying({ headers: [...framing, ...cookies] })).split(
        "\r\n\r\n",
      );
      assert.match(head, new RegExp(`content-length: ${body.length}\\b`));
      assert.match(head, /set-cookie: a=1\r\nset-cookie: b=2/);
      assert.doesNotMatch(head, /chunked|h2c/);
      assert.match(await replying({ status: 204 }), /^HTTP\/1.1 204[^]*\r\n\r\n$/);
    },
  );

  await t.step("the log has each request with its id, and no query", async () => {
    const { headers } = await ask("GET /v/k?key=hidden", { "x-request-id": "mine-1" });
    assert.equal(headers.get("x-request-id"), "mine-1");
    await web.until(/\[web\] GET "\/v\/k" 200 [\d.]+ms id=mine-1\n/);
    assert.doesNotMatch(web.output, /hidden/);
  });

  await t.step("a public validator accepts the OpenAPI document", async () => {
    // It runs apart, as a package in the checkout's own import map is a download for every user.
    const script = `import { Validator } from "npm:@seriousme/openapi-schema-validator@2.11.0";
      console.log(JSON.stringify(await new Validator().validate(JSON.parse(Deno.args[0]))));`;
    const args = [
      "eval",
      "--no-config",
      "--no-lock",
      script,
      (await ask("GET /openapi.json")).text,
    ];
    const { stdout } = await new Deno.Command(Deno.execPath(), { args, cwd: web.dir.path })
      .output();
    assert.equal(new TextDecoder().decode(stdout), '{"valid":true}\n');
  });

  await t.step("it follows a server that is replaced by one with other schemas", async () => {
    assert.equal((await ask("GET /typed?n=1")).text, '"1"');
    const old = Deno.readTextFileSync(web.dir.join("site.ts"));
    web.dir.write(
      "site.ts",
      old.replaceAll('"1.0"', '"2.0"').replace("n: z.string()", "n: z.int()"),
    );
    const { pid } = await web.pd("web");
    assert.equal((await web.cli("reload")).code, 0);
    assert.equal((await ask("GET /typed?n=1")).text, "1");
    assert.equal((await web.pd("web")).pid, pid);
  });

  await t.step("health needs no token, and fails with a server", async () => {
    assert.equal(await status("GET /healthz", { authorization: "" }), 200);
    await web.kill("kv");
    await eventually(async () => await status("GET /healthz", { authorization: "" }) === 503);
  });

  await t.step("a stop lets an open request finish", async () => {
    const slow = ask("GET /slow");
    await web.until("[site] began");
    web.signal("SIGTERM");
    assert.equal((await slow).text, '"finished"');
    assert.doesNotMatch((await web.result).output, / cut /);
  });
});

Deno.test("the Hono example serves its application", async () => {
  await using running = start(["up", `${ROOT}systems/hono/system.yaml`], { env: { PORT: "0" } });
  const [, url] = await running.until(/listening on (\S+)/);
  const text = async (path, init?) => await (await fetch(url + path, init)).text();
  assert.equal(await text("/hello/world"), '{"hello":"world"}');
  assert.equal(await text("/shout", { method: "POST", body: "quiet" }), "QUIET");
  assert.equal(await text("/", { headers: { cookie: "visits=2" } }), "<h1>Visit 3</h1>");
  assert.equal(await text("/none"), "404 Not Found");
});
