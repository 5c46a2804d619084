import assert from "node:assert/strict";
import { matchesRule, parseFetchRule } from "../../schemas/fetch_rule.ts";
import { bulkhead } from "../support/cli.ts";
import { run, runCases, systemFolder } from "../support/system.ts";

const SECRET = "s3cret-of-the-api";

/** An API on loopback that notes each request. Use it with `await using`. */
function mock() {
  const seen = [];
  let [open, most] = [0, 0];
  const stop = new AbortController();
  const options = {
    hostname: "127.0.0.1",
    port: 0,
    signal: stop.signal,
    onListen() {},
    onError: () => new Response(null, { status: 500 }),
  };
  const server = Deno.serve(options, async (request) => {
    const { pathname, searchParams: query } = new URL(request.url);
    const { authorization, ...headers } = Object.fromEntries(request.headers);
    seen.push({ path: pathname, secret: authorization === `Bearer ${SECRET}` });
    switch (pathname.split("/").at(-1)) {
      case "redirect":
        await request.bytes();
        return new Response("moved", {
          status: +query.get("status"),
          headers: { location: query.get("to") || request.url },
        });
      case "mirror":
        return new Response(request.body);
      case "endless":
        return new Response(
          new ReadableStream({ pull: (body) => body.enqueue(new Uint8Array(65536)) }),
        );
      case "stall":
        return new Response(
          new ReadableStream({ start: (body) => body.enqueue(new Uint8Array(1)) }),
        );
      case "crowd":
        most = Math.max(most, ++open);
        await new Promise((wake) => setTimeout(wake, 10));
        open--;
        return new Response(null, { status: 204 });
      default: {
        const body = await request.text();
        const told = {
          method: request.method,
          headers,
          size: body.length,
          most,
          body: body.slice(0, 200),
        };
        return Response.json(told, { headers: [["set-cookie", "a=1"], ["set-cookie", "b=2"]] });
      }
    }
  });
  const host = `127.0.0.1:${server.addr.port}`;
  return {
    seen,
    host,
    url: `http://${host}`,
    [Symbol.asyncDispose]: () => (stop.abort(), server.finished),
  };
}

function system(api, config, app = {}) {
  const rules = [
    { allow: `* ${api.url}/api/*`, headers: { Authorization: "Bearer ${TOKEN}" } },
    { allow: `GET ${api.url}/public/*` },
  ];
  return {
    capabilities: { Api: { net: [api.host] } },
    pds: {
      egress: { capabilities: ["Api"] },
      app: { main: "app.ts", args: [api.url], rdes: { web: "api" }, fetch: "web", ...app },
    },
    servers: { api: { pd: "egress", plugin: "std:fetch", config: { rules, ...config } } },
  };
}

const env = { TOKEN: SECRET };

Deno.test("std:fetch", async (t) => {
  await using api = mock();
  const description = system(api, { maxBody: "16MiB", maxRequests: 4 });
  const { output } = await runCases(t, { description, env }, {
    "a response is as the standard has it": async ({ args: [url] }) => {
      const response = await fetch(`${url}/api/a?b=c#d`);
      const { ok, redirected, headers } = response;
      assert.deepEqual([ok, redirected, response.clone().url], [true, false, `${url}/api/a?b=c`]);
      assert.deepEqual(headers.getSetCookie(), ["a=1", "b=2"]);
      assert.equal((await response.json()).method, "GET");
      assert.equal((await fetch(`${url}/api/a`, { method: "HEAD" })).body, null);
      assert.equal(await (await fetch("data:,local")).text(), "local");
      assert.notEqual(Deno.permissions.querySync({ name: "net" }).state, "granted");
    },
    "a body of any kind arrives, with its length if it has one": async ({ args: [url] }) => {
      const post = async (...request) => await (await fetch(...request)).json();
      const form = await post(`${url}/api/a`, { method: "POST", body: new URLSearchParams("a=1") });
      assert.deepEqual([form.body, form.headers["content-length"]], ["a=1", "3"]);
      assert.match(form.headers["content-type"], /urlencoded/);
      const made = await post(new Request(`${url}/api/a`, { method: "PUT", body: "text" }));
      assert.deepEqual([made.body, made.headers["content-length"]], ["text", "4"]);
      const large = await post(`${url}/api/a`, { method: "POST", body: new Uint8Array(9e6) });
      assert.equal(large.size, 9e6);
    },
    "bodies stream both ways at once": async ({ args: [url] }) => {
      const { readable, writable } = new TextEncoderStream();
      const writer = writable.getWriter();
      writer.write("one");
      const response = await fetch(
        new Request(`${url}/api/mirror`, { method: "POST", body: readable }),
      );
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      assert.equal((await reader.read()).value, "one");
      await writer.write("two");
      assert.equal((await reader.read()).value, "two");
      await writer.close();
      assert.equal((await reader.read()).done, true);
    },
    "an abort fails the request or its body, and frees its place": async ({ args: [url] }) => {
      const early = await failure(fetch(`${url}/api/a`, { signal: AbortSignal.abort("early") }));
      assert.equal(early, "early");
      for (let round = 0; round < 6; round++) {
        const stop = new AbortController();
        const text = (await fetch(`${url}/api/stall`, { signal: stop.signal })).text();
        stop.abort();
        assert.equal((await failure(text)).name, "AbortError");
        await (await fetch(`${url}/api/stall`)).body.cancel();
      }
    },
    "redirects follow the standard, and meet the rules again": async ({ args: [url] }) => {
      const via = (status, to, init) =>
        fetch(`${url}/api/redirect?status=${status}&to=${to}`, init);
      const post = { method: "POST", body: "kept" };
      assert.equal((await (await via(307, "/api/a", post)).json()).body, "kept");
      const moved = await via(302, "/public/a", post);
      assert.deepEqual([moved.redirected, moved.url], [true, `${url}/public/a`]);
      assert.equal((await moved.json()).headers["content-type"], undefined);
      assert.equal((await via(301, "/x", { redirect: "manual" })).headers.get("location"), "/x");
      assert.match(
        (await failure(via(302, "/api/a", { redirect: "error" }))).message,
        /redirected/,
      );
      assert.match((await failure(via(302, "/private"))).message, /no rule allows GET .*\/private/);
      assert.match((await failure(via(302, ""))).message, /too many/);
    },
    "no spelling gets round a rule": async ({ args: [url] }) => {
      const paths = [
        "/private",
        "/api/../private",
        "/api/%2e%2E/private",
        "/api/..%2fprivate",
        "/API/a",
      ];
      const urls = [...paths.map((path) => url + path), `${url.replace("//", "//user@")}/api/a`];
      for (const each of urls) assert((await failure(fetch(each))) instanceof TypeError, each);
      const refusal = await failure(fetch(`${url}/public/a`, { method: "POST" }));
      assert.equal(refusal.message, `no rule allows POST ${url}/public/a`);
      const headers = {
        host: "other.example",
        "x-http-method-override": "PUT",
        authorization: "x",
      };
      const told = (await (await fetch(`${url}/api/a`, { headers })).json()).headers;
      assert.deepEqual([told.host, told["x-http-method-override"]], [new URL(url).host, undefined]);
    },
    "bodies and open requests are bounded": async ({ args: [url] }) => {
      assert.match(
        (await failure((await fetch(`${url}/api/endless`)).bytes())).message,
        /limit on a body/,
      );
      const body = new ReadableStream({ pull: (body) => body.enqueue(new Uint8Array(2 ** 20)) });
      assert.match(
        (await failure(fetch(`${url}/api/a`, { method: "POST", body }))).message,
        /limit on a body/,
      );
      await Promise.all(Array.from({ length: 20 }, () => fetch(`${url}/api/crowd`)));
      assert((await (await fetch(`${url}/api/a`)).json()).most <= 4);
    },
  });
  assert(!output.includes(SECRET));
  assert(api.seen.some(({ path }) => path === "/public/a"));
  for (const { path, secret } of api.seen) {
    assert.match(path, /^\/(api|public)\/\w+$/);
    assert.equal(secret, path.startsWith("/api/"), path);
  }
});

Deno.test("an ordinary script fetches, meets the timeout, and ends by itself", async () => {
  await using api = mock();
  const { code, output } = await run(system(api, { timeout: "1s" }, { main: "app.mjs" }), {
    "app.mjs": `const { fetch } = globalThis;
      fetch(Deno.args[0] + "/api/stall").then((response) => response.text())
        .catch((error) => console.log(error.name, error.message));`,
  }, { env });
  assert.equal(code, 0, output);
  assert.match(output, /TypeError GET .*\/api\/stall failed: nothing came for 1000 ms/);
});

Deno.test("spawned code fetches through its template's RDE, unless that is withheld", async () => {
  await using api = mock();
  const description = system(api, {}, { rdes: {}, fetch: undefined, spawns: ["job"] });
  description.pds.job = { start: "spawned", rdes: { web: "api" }, fetch: "web" };
  const { code, output } = await run(description, {
    "app.ts": `export default defineMain({ async run({ spawn, args: [url] }) {
      const code = "export default async ({ input }) => (await fetch(input)).status";
      const input = url + "/api/a";
      assert.equal(await (await spawn("job", { code, input })).result, 200);
      const narrowed = await spawn("job", { code, input, rdes: [] });
      assert.equal(await codeOf(narrowed.result), "THREW");
    } });`,
  }, { env });
  assert.equal(code, 0, output);
  assert.deepEqual(api.seen, [{ path: "/api/a", secret: true }]);
});

Deno.test("audit shows the rules to whoever reaches them, and a wider one is growth", async () => {
  const api = { host: "api.example:80", url: "http://api.example" };
  const before = system(api);
  const [guarded, open] = before.servers.api.config.rules;
  const version = (...rules) =>
    JSON.stringify({ version: 1, name: "test", ...system(api, { rules }) });
  using dir = systemFolder(before, {
    "app.ts": "",
    "narrow.json": version({ ...guarded, allow: "GET http://api.example/api/v1/*" }, open),
    "shielded.json": version({ allow: "* http://api.example/api/admin/*" }, guarded, open),
  });
  const audit = async (...args) =>
    (await bulkhead(["audit", ...args, "--without-secrets"], { cwd: dir.path })).stdout;
  const text = await audit("system.yaml");
  assert.match(
    text,
    /PD app[^]*fetches +\* http:\/\/api.example\/api\/\* \(by api, which adds authorization\)/,
  );
  assert.doesNotMatch(text, /LEAK/);
  const grown =
    /PD app\n +fetch +may now fetch \* http:\/\/api.example\/api\/\* with authorization/;
  assert.match(await audit("system.yaml", "--against", "narrow.json"), grown);
  assert.match(await audit("system.yaml", "--against", "shielded.json"), grown);
  assert.match(await audit("narrow.json", "--against", "system.yaml"), /^No authority grew/);
});

Deno.test("a rule matches the normalised URL, and nothing that a server could read otherwise", () => {
  const rule = parseFetchRule("get HTTPS://Api.Example:443/repos/%61cme/*");
  const matches = (url) =>
    matchesRule(rule, "GET", new URL(url, "https://api.example/repos/acme/"));
  for (const url of ["", "a/b?c=../d", "x/../a..b", "main...dev", "//API.example/repos/ac%6de/a"]) {
    assert(matches(url), url);
  }
  const others = [
    ...[
      "../acme2/a",
      "..\\b",
      "a%2Fb",
      "a%5cb",
      "..%252fb",
      "%252e%252e/b",
      "..;/b",
      "..%20/b",
      "a%00",
    ],
    ...["//api.example:8443", "//api.example.", "http://api.example", "blob:https://api.example"]
      .map((origin) => `${origin}/repos/acme/a`),
  ];
  for (const url of others) assert(!matches(url), url);
  for (
    const bad of [
      "https://a/",
      "GET ftp://a/",
      "GET https://u@a/",
      "GET https://*.a/",
      "GET https://a/*/b",
      "GET https://a/?q",
    ]
  ) {
    assert.equal(typeof parseFetchRule(bad), "string", bad);
  }
});
