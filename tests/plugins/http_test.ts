import assert from "node:assert/strict";
import { checkHost } from "../../plugins/common/http_access.ts";
import { eventually, run, up } from "../support/system.ts";

const TOKEN = "sixteen-characters";
const PAGE = "https://page.example";
const store = { rde: "kv", on: { open: { name: "notes" } } };

const files = {
  "protocol.ts": `const tree = z.object({ id: z.bigint(), get below() { return z.array(tree); } });
    const rich = z.object({ data: z.instanceof(Uint8Array).refine(() => true), at: z.date().nullable(),
      tags: z.set(z.string()), tree });
    export const Thing = defineResource("THING", {});
    export const demo = defineProtocol({ name: "demo", version: "1.2", errors: ["ODD", "TOO_BIG"],
      resources: [Thing],
      methods: {
        add: { input: z.object({ a: z.int(), b: z.int().default(1), tags: z.array(z.int()).optional() }),
          output: z.int(), description: "Adds." },
        echo: { input: rich, output: rich },
        fail: { input: z.string() },
        secret: { requires: ["Secret"] },
        secrets: { stream: z.int(), requires: ["Secret"] },
        hang: {},
        leak: { output: z.unknown() },
        thing: { output: Thing },
        lines: { input: z.array(z.string()), stream: z.string() },
        flood: { stream: z.string() },
        quiet: { stream: z.string() },
        state: { output: z.object({ flooded: z.int(), sessions: z.int(), live: z.int() }) },
      } });`,
  "demo.ts": `export default defineServer({ provides: { demo }, init({ server }) {
    let flooded = 0, live = 0;
    const wait = async ({ signal }) => {
      live++;
      await new Promise((wake) => signal.addEventListener("abort", wake));
      live--;
    };
    return { demo: (session) => ({
      add: ({ a, b, tags = [] }) => tags.reduce((x, y) => x + y, a + b),
      echo: (input) => input,
      fail(code) { throw code === "crash" ? new Error("private detail") : new CallError(code); },
      secret() {}, *secrets() {},
      hang: (_, call) => wait(call),
      leak: () => [session.give(Thing, {})],
      thing: () => session.give(Thing, {}),
      *lines(lines) { for (const line of lines) if (line) yield line; else throw new CallError("ODD"); },
      *flood() { live++; try { for (;;) { flooded++; yield "x".repeat(65536); } } finally { live--; } },
      async *quiet(_, call) { await wait(call); },
      state: () => ({ flooded, live, sessions: server.sessions().length }),
    }) };
  } });`,
};

const system = (config) => ({
  capabilities: { Listen: { net: ["127.0.0.1:0"] }, Secret: {} },
  pds: {
    web: { capabilities: ["Listen"], rdes: { demo: "demo", kv: "kv" }, limits: { shutdown: "3s" } },
    demo: { restart: "always" },
    kv: {},
  },
  servers: {
    web: { pd: "web", plugin: "std:http", config: { port: 0, ...config } },
    demo: { pd: "demo", plugin: "demo.ts" },
    kv: { pd: "kv", plugin: "std:kv" },
  },
});

const demoRoutes = (...keys) =>
  Object.fromEntries(keys.map((key) => [key, { rde: "demo", method: key.split("/")[1] }]));

async function gateway(config) {
  const running = await up(system(config), files);
  const url = new URL(await running.call("web", "url"));
  const authorization = `Bearer ${TOKEN}`;
  const send = (line, body, { headers, ...init } = {}) =>
    fetch(new URL(line.split(" ")[1], url), {
      method: line.split(" ")[0],
      body: JSON.stringify(body),
      headers: { authorization, "content-type": "application/json", ...headers },
      ...init,
    });
  return Object.assign(running, {
    send,
    /** The status, and the reply or the error's code. */
    async ask(...request) {
      const response = await send(...request);
      const reply = JSON.parse(await response.text() || "null");
      return [response.status, reply?.error?.code ?? reply];
    },
    /** A socket that has sent a request as given, which `fetch` would not. */
    async raw(line, headers = {}, body = "") {
      const socket = await Deno.connect({ hostname: url.hostname, port: Number(url.port) });
      const head = Object.entries({ host: url.host, authorization, ...headers })
        .map(([name, value]) => `${name}: ${value}\r\n`).join("");
      await socket.write(new TextEncoder().encode(`${line} HTTP/1.1\r\n${head}\r\n${body}`));
      return socket;
    },
    async rawStatus(...request) {
      using socket = await running.raw(...request);
      const start = new Uint8Array(12);
      await socket.read(start);
      return Number(new TextDecoder().decode(start).slice(9));
    },
    state: () => running.call("demo", "state"),
    idle: () =>
      eventually(async () => {
        const { live, sessions } = await running.state();
        return live === 0 && sessions === 1;
      }),
    origin: url.origin,
  });
}

Deno.test("std:http", async (t) => {
  await using web = await gateway({
    token: TOKEN,
    hosts: ["Notes.Example"],
    origins: [PAGE],
    maxBody: "1KiB",
    statuses: { TOO_BIG: 413 },
    routes: {
      ...demoRoutes(
        "POST /add",
        "GET /add/{a}",
        "POST /add/{a}",
        "POST /echo",
        "POST /fail/{code}",
      ),
      ...demoRoutes("GET /secret", "GET /secrets", "GET /leak"),
      ...demoRoutes("POST /lines", "GET /flood", "GET /quiet"),
      "GET /notes/{key}": { ...store, method: "get" },
      "GET /notes/all": { ...store, method: "STORE.list" },
      "PUT /notes/{key}": { ...store, method: "set", body: "value" },
      "DELETE /notes/{key}": { ...store, method: "delete" },
    },
  });
  const is = async (request, expected) => assert.deepEqual(await web.ask(...request), expected);

  await t.step("an input comes from the body, the path and the query", async () => {
    await is(["POST /add", { a: 1, b: 2 }], [200, 3]);
    await is(["GET /add/5"], [200, 6]);
    await is(["GET /add/5?b=-2&a=100&tags=10&tags=20"], [200, 33]);
    await is(["POST /add/5", { a: 100, b: 2 }], [200, 7]);
    await is(["POST /add", undefined, { body: '\ufeff{ "a": 1 }\r\n' }], [200, 2]);
  });

  await t.step("what JSON lacks goes there and back", async () => {
    const tree = { id: "1", below: [{ id: "-90071992547409930", below: [] }] };
    const rich = { data: "AP8=", at: "2020-01-02T03:04:05.000Z", tags: ["a"], tree };
    await is(["POST /echo", rich], [200, rich]);
    await is(["POST /echo", { ...rich, data: "*" }], [400, "INVALID_ARGUMENT"]);
  });

  await t.step("a route reaches the methods of a resource", async () => {
    await is(["PUT /notes/a%2F%C3%A9", { text: "hi" }], [204, null]);
    await is(["GET /notes/a%2F%C3%A9"], [200, { text: "hi" }]);
    assert.match(await (await web.send("GET /notes/all?prefix=a&limit=1")).text(), /"key":"a\/é"/);
    await is(["DELETE /notes/a%2F%C3%A9"], [200, true]);
    await is(["GET /notes/a%2F%C3%A9"], [404, "NOT_FOUND"]);
    await eventually(async () =>
      !(await web.model()).nodes.some(({ kind }) => kind === "resource")
    );
  });

  await t.step("each failure has its status", async () => {
    for (
      const [code, status] of Object.entries({
        ODD: 422,
        TOO_BIG: 413,
        NOT_FOUND: 404,
        SERVER_BUSY: 503,
      })
    ) {
      await is([`POST /fail/${code}`], [status, code]);
    }
    assert.doesNotMatch(await (await web.send("POST /fail/crash")).text(), /private/);
    await is(["GET /leak"], [500, "INTERNAL"]);
    await is(["GET /state"], [404, "NOT_FOUND"]);
    await is(["GET /add"], [405, "NOT_SUPPORTED"]);
    const bad = [["GET /add/x"], ["GET /add/%ff"], ["GET /add/1?b=1&b=2"], ["POST /add/1", []]];
    for (const request of [...bad, ["POST /add", undefined, { body: "{" }]]) {
      await is(request, [400, "INVALID_ARGUMENT"]);
    }
    const headers = { "content-type": "text/plain" };
    await is(["POST /add", { a: 1 }, { headers }], [415, "INVALID_ARGUMENT"]);
  });

  await t.step("it can do only what its PD may", async () => {
    const response = await web.send("GET /secret");
    assert.deepEqual([response.status, (await response.json()).error.missing], [403, ["Secret"]]);
    assert.match(await (await web.send("GET /secrets")).text(), /PERMISSION_DENIED/);
  });

  await t.step("it wants the token, its own Host and a known Origin", async () => {
    const status = (headers) => web.rawStatus("GET /openapi.json", headers);
    for (const authorization of ["", "Bearer ", `Bearer ${TOKEN}x`, `Basic ${TOKEN}`]) {
      assert.equal(await status({ authorization }), 401);
    }
    const foreign = [
      "other.example",
      "localhost.other.example",
      "127.0.0.1.other.example",
      "192.0.2.1",
    ];
    for (const host of foreign) assert.equal(await status({ host }), 403);
    for (const host of ["LOCALHOST:1", "[::1]", "notes.example"]) {
      assert.equal(await status({ host }), 200);
    }
    for (const origin of ["null", "http://127.0.0.1:1", `${PAGE}.other.example`]) {
      assert.equal(await status({ origin }), 403);
    }
    assert.equal(await status({ "sec-fetch-site": "cross-site" }), 403);
    assert.equal(await status({ origin: web.origin }), 200);
    const headers = { origin: PAGE, authorization: "" };
    const preflight = await web.send("OPTIONS /add", undefined, { headers });
    assert.deepEqual([preflight.status, preflight.headers.get("access-control-allow-origin")], [
      204,
      PAGE,
    ]);
  });

  await t.step("a body past the limit is refused before it has all come", async () => {
    await is(["POST /add", undefined, { body: '{"a":1}'.padEnd(1024) }], [200, 2]);
    assert.equal(await web.rawStatus("POST /add", { "content-length": 1025 }), 413);
    const chunk = `401\r\n${" ".repeat(1025)}\r\n`;
    assert.equal(await web.rawStatus("POST /add", { "transfer-encoding": "chunked" }, chunk), 413);
  });

  await t.step("a stream is events, and says how it ended", async () => {
    const response = await web.send("POST /lines", ["a\n\nevent: end", "b"]);
    assert.equal(response.headers.get("content-type"), "text/event-stream");
    const events = async (response) => (await response.text()).replace(/^:\n\n/, "");
    assert.equal(
      await events(response),
      'data: "a\\n\\nevent: end"\n\ndata: "b"\n\nevent: end\ndata: null\n\n',
    );
    assert.match(
      await events(await web.send("POST /lines", ["a", ""])),
      /"a"\n\nevent: error\ndata: .*ODD/,
    );
  });

  await t.step("a reader that stalls stops the producer", async () => {
    using _stalled = await web.raw("GET /flood");
    let [last, steady] = [0, 0];
    await eventually(async () => {
      const { flooded } = await web.state();
      assert(flooded < 2000, "it ran far ahead of the reader");
      [last, steady] = [flooded, flooded > 0 && flooded === last ? steady + 1 : 0];
      return steady === 20;
    });
  });

  await t.step("a client that leaves ends its stream, before the response or after", async () => {
    await web.idle();
    for (const answered of [false, true]) {
      const socket = await web.raw("GET /quiet");
      await eventually(async () => (await web.state()).live === 1);
      if (answered) await socket.read(new Uint8Array(1024));
      socket.close();
      await web.idle();
    }
  });

  await t.step("the OpenAPI document has each route, and no loose reference", async () => {
    const [, document] = await web.ask("GET /openapi.json");
    const { paths, components } = document;
    assert.deepEqual(Object.keys(paths["/notes/{key}"]), ["get", "put", "delete"]);
    const { parameters, responses, description } = paths["/add/{a}"].get;
    assert.deepEqual(
      parameters.map((each) => [each.name, each.in, each.required, each.schema.type]),
      [["a", "path", true, "integer"], ["b", "query", false, "integer"], [
        "tags",
        "query",
        false,
        "array",
      ]],
    );
    assert.deepEqual([description, responses[422].description], ["Adds.", "ODD"]);
    assert.equal(components.schemas["post_echo.input"].properties.data.contentEncoding, "base64");
    assert(paths["/flood"].get.responses[200].content["text/event-stream"]);
    for (const [, pointer] of JSON.stringify(document).matchAll(/"\$ref":"#\/(.*?)"/g)) {
      assert(pointer.split("/").reduce((at, key) => at?.[key], document), pointer);
    }
  });

  await t.step("it reaches a server that restarts, and reports one that is gone", async () => {
    const stream = await web.send("GET /quiet");
    await web.kill("demo");
    assert.match(await stream.text(), /event: error\ndata: .*SERVER_TERMINATED/);
    await is(["GET /add/1"], [200, 2]);
    await web.kill("kv");
    await eventually(async () => (await web.pd("kv")).state !== "running");
    await is(["GET /notes/a"], [503, "SERVER_TERMINATED"]);
  });

  await t.step("it stops in good order with a stream open", async () => {
    const stream = await web.send("GET /quiet");
    const read = stream.text().catch(() => {});
    // A plain stop would kill it 250 ms after it cuts the stream. A restart leaves it seconds.
    assert.equal((await web.cli("restart", "web")).code, 0);
    await read;
    web.signal("SIGTERM");
    const { stderr } = await web.result;
    assert.deepEqual(
      stderr.match(/^(\[web\] \w+|bulkhead: web).*/gm).map((line) => line.slice(0, 15)),
      ["[web] TypeError", "[web] limits.sh"],
    );
  });
});

Deno.test("a request has a deadline, and only so many are open", async () => {
  const routes = demoRoutes("GET /hang", "GET /quiet", "POST /add");
  await using web = await gateway({ timeout: "500ms", maxRequests: 1, routes });
  assert.deepEqual(await web.ask("GET /hang"), [504, "TIMED_OUT"]);
  assert.equal(await web.rawStatus("POST /add", { "content-length": 9 }, "{"), 408);
  const stream = await eventually(async () => {
    const response = await web.send("GET /quiet");
    return response.ok ? response : await response.body.cancel();
  });
  assert.deepEqual(await web.ask("POST /add", { a: 1 }), [503, "SERVER_BUSY"]);
  await stream.body.cancel();
  await eventually(async () => (await web.ask("POST /add", { a: 1 }))[0] === 200);
});

Deno.test("a gateway that could not work does not start", async (t) => {
  const mistakes = {
    "needs a token": { host: "0.0.0.0", routes: {} },
    "16 or more": { token: "short", routes: {} },
    "write a route such as": { routes: demoRoutes("FETCH /add") },
    "same path as GET /add/{a}": { routes: demoRoutes("GET /add/{a}", "GET /add/{b}") },
    '"sum" must name one of demo.add': { routes: demoRoutes("GET /sum") },
    'has no field "c"': { routes: demoRoutes("GET /add/{c}") },
    "write on: { thing: INPUT }": { routes: demoRoutes("GET /thing") },
  };
  for (const [message, config] of Object.entries(mistakes)) {
    await t.step(message, async () => {
      const { code, output } = await run(system(config), files);
      assert(code === 1 && output.includes(message), output);
    });
  }
});

Deno.test("off loopback the Host may be any address, but no unlisted name", () => {
  const check = (host) => checkHost(new Request(`http://${host}/`), { host: "0.0.0.0", hosts: [] });
  check("192.0.2.1:8080");
  check("[2001:db8::1]");
  assert.throws(() => check("other.example"), { status: 403 });
});
