import assert from "node:assert/strict";
import { createHistory, HISTORY_LIMITS } from "../../composer/ui/history.ts";
import { serveUi } from "../../composer/ui/serve_ui.ts";
import { folder } from "../support/cli.ts";
import { fakeSystem } from "./fake_system.ts";
import { rawGet } from "./raw_get.ts";

async function serve(system = fakeSystem({ store: { serves: ["kv"] }, app: { uses: ["kv"] } })) {
  const ui = await serveUi(system, {});
  const url = new URL(ui.url);
  const token = url.searchParams.get("token");
  const get = (path, options) =>
    fetch(new URL(path, url), { headers: { authorization: `Bearer ${token}` }, ...options });
  const text = async (path) => await (await get(path)).text();
  const json = async (path) => JSON.parse(await text(path));
  return { system, url, token, get, text, json, [Symbol.asyncDispose]: ui.close };
}

const output = (line) => ({ event: "output", stream: "stdout", line });
const refusal = (what) => ({
  event: "refusal",
  server: "kv",
  client: "app",
  what,
  rule: "r",
  why: "",
});

Deno.test("every path needs the token, a loopback Host and a reading method", async () => {
  await using ui = await serve();
  await using other = await serve();
  const { url, token } = ui;
  assert.equal(url.hostname, "127.0.0.1");
  const status = async (path, headers) => (await rawGet(url, path, headers)).status;
  const bearer = { authorization: `Bearer ${token}` };
  for (
    const path of ["/", "/api/plan", "/api/state", "/api/servers", "/metrics", "/page/x/app.ts"]
  ) {
    assert.equal(await status(`${path}?token=${token}`), 200, path);
    assert.equal(await status(path, bearer), 200, path);
    assert.equal(await status(path, { ...bearer, host: "localhost:9000" }), 200, path);
    for (const wrong of ["", other.token, token.slice(0, -1), `${token}0`]) {
      assert.equal(await status(`${path}?token=${wrong}`), 401, path);
      assert.equal(await status(path, { authorization: `Bearer ${wrong}` }), 401, path);
    }
    for (const host of ["site.test", `127.0.0.1.site.test:${url.port}`, "notlocalhost"]) {
      assert.equal(await status(path, { ...bearer, host }), 403, `${path} at ${host}`);
    }
  }
  assert.equal(await status(`/page/${token}/app.ts`), 200);
  for (const name of ["none.ts", "../views.ts", "..%2fviews.ts", "index.html", "a.constructor"]) {
    assert.equal(await status(`/page/${token}/${name}`, bearer), 404, name);
  }
  const posted = await ui.get("/api/state", { method: "POST" });
  assert.deepEqual([posted.status, await posted.text()], [405, "The page is read-only.\n"]);
});

Deno.test("a port that is in use is refused by name", async () => {
  await using ui = await serve();
  const port = Number(ui.url.port);
  await assert.rejects(serveUi(ui.system, { port }), new RegExp(`port ${port}: it is in use`));
});

Deno.test("config, args and variables' values are in no answer", async () => {
  const system = fakeSystem({
    store: { serves: ["kv"], permissions: { net: ["secret-host:80"], read: ["/fake/data"] } },
    app: {},
  });
  const masks = [["secret-host", "${HOST}"], ["secret-host:80", "${HOST}:80"]];
  Object.assign(system.plan, { name: "secret-host", masks });
  await using ui = await serve(system);
  system.emit("store", { event: "notice", level: "error", message: "no route to secret-host" });
  system.emit("store", { ...refusal("get"), why: 'it lacks sid "secret-host"' });
  system.ps()[0].reason = "lost secret-host";
  for (const path of ["/", "/api/plan", "/api/state?pd=store", "/api/servers", "/metrics"]) {
    assert.doesNotMatch(await ui.text(path), /secret/, path);
  }
  assert.deepEqual((await ui.json("/api/plan")).pds[0].permissions, [
    { kind: "read", scope: ["./data"] },
    { kind: "net", scope: ["${HOST}:80"] },
  ]);
});

Deno.test("Prometheus gets states, counters and a cumulative histogram in seconds", async () => {
  await using ui = await serve();
  ui.system.plan.name = 'a"b\\c\nd';
  ui.system.emit("store", refusal("get"));
  const lines = (await ui.text("/metrics")).replaceAll(String.raw`system="a\"b\\c\\x0ad",`, "")
    .split("\n");
  const server = 'pd="store",server="kv"';
  const expected = [
    'bulkhead_pd_state{pd="app",state="running"} 1',
    'bulkhead_pd_state{pd="app",state="failed"} 0',
    'bulkhead_pd_memory_bytes{pd="app"} 33554432',
    'bulkhead_pd_refusals_total{pd="store"} 1',
    "# TYPE bulkhead_server_calls_total counter",
    `bulkhead_server_calls_total{${server}} 1200`,
    `bulkhead_server_errors_total{${server}} 3`,
    `bulkhead_server_call_duration_seconds_bucket{${server},le="0.00001"} 0`,
    `bulkhead_server_call_duration_seconds_bucket{${server},le="0.001"} 90`,
    `bulkhead_server_call_duration_seconds_bucket{${server},le="+Inf"} 100`,
    `bulkhead_server_call_duration_seconds_sum{${server}} 0.025`,
    `bulkhead_server_call_duration_seconds_count{${server}} 100`,
  ];
  assert.deepEqual(expected.filter((line) => !lines.includes(line)), []);
  const manual = Deno.readTextFileSync(new URL("../../docs/monitoring.md", import.meta.url));
  for (const line of lines.filter((line) => line.startsWith("# TYPE"))) {
    assert(manual.includes(`\`${line.split(" ")[2]}\``), `the manual lacks ${line}`);
  }
});

Deno.test("a gateway is counted by route and status, and fails while its requests do", async () => {
  await using ui = await serve();
  const [stats] = await ui.system.stats();
  const stateAfter = async (...requests) => {
    ui.system.stats = () => Promise.resolve([{ ...stats, requests }]);
    await ui.json("/api/servers");
    return (await ui.json("/api/state")).pds[0].state;
  };
  assert.equal(await stateAfter(["GET /a", "200", 9], ["none", "404", 1]), "running");
  assert.equal(await stateAfter(["GET /a", "200", 9], ["none", "404", 2]), "running");
  assert.equal(
    await stateAfter(["GET /a", "200", 9], ["none", "404", 2], ["GET /a", "503", 1]),
    "failing",
  );
  assert.match(await ui.text("/metrics"), /requests_total\{.*route="GET \/a",status="503"\} 1\n/);
  assert.equal(
    await stateAfter(["GET /a", "200", 10], ["none", "404", 2], ["GET /a", "503", 1]),
    "running",
  );
});

Deno.test("instances are counted and logged under their template", async () => {
  await using ui = await serve(fakeSystem({ job: {} }));
  ui.system.plan.pds[0].template = { instances: { max: 4 } };
  ui.system.ps().push({
    name: "job@1",
    pd: "job",
    state: "running",
    pid: 7,
    restarts: 0,
    memory: 5,
  });
  ui.system.impact = () => ({ killed: [], deletedSpaces: [] });
  for (let n = 0; n < 3 * HISTORY_LIMITS.entries; n++) ui.system.emit(`job@${n}`, output("hi"));
  const metrics = await ui.text("/metrics");
  assert.doesNotMatch(metrics, /job@/);
  assert.match(metrics, /pd_instances\{.*pd="job"\} 1\n/);
  assert.deepEqual((await ui.json("/api/state?pd=job@1")).log, []);
  assert.equal((await ui.json("/api/state?pd=job")).log.length, HISTORY_LIMITS.entriesPerAnswer);
});

Deno.test("a fixed token is not printed, and no PD may be able to read it", async () => {
  using files = folder({ token: "a-fixed/token+of=mine\n", short: "x" });
  const system = fakeSystem({ app: {} });
  const [app] = system.plan.pds;
  Object.assign(app, { main: undefined, links: { read: [] } });
  const open = async (name) => await serveUi(system, { tokenFile: files.join(name) });
  const { url, close } = await open("token");
  const { status } = await rawGet(new URL(url), "/metrics", {
    authorization: "Bearer a-fixed/token+of=mine",
  });
  await close();
  assert.deepEqual([status, new URL(url).search], [200, ""]);
  await assert.rejects(open("short"), /16 or more/);
  app.permissions = { read: [files.path] };
  await assert.rejects(open("token"), /the PD "app" can read it/);
});

Deno.test("a server that does not answer does not hold up the state", async () => {
  await using ui = await serve();
  const [asked, answer] = [Promise.withResolvers(), Promise.withResolvers()];
  ui.system.stats = () => (asked.resolve(), answer.promise);
  const servers = ui.json("/api/servers");
  await asked.promise;
  assert.equal((await ui.json("/api/state")).pds.length, 2);
  answer.resolve([]);
  assert.deepEqual((await servers).servers, []);
});

Deno.test("a browser that stops reading holds up neither others nor the close", async () => {
  const ui = await serve();
  using stalled = await Deno.connect({ hostname: ui.url.hostname, port: Number(ui.url.port) });
  const request = `GET /page/${ui.token}/graphviz.ts HTTP/1.1\r\nhost: localhost\r\n\r\n`;
  await stalled.write(new TextEncoder().encode(request.repeat(40)));
  await stalled.read(new Uint8Array(1));
  for (let i = 0; i < 40; i++) {
    ui.system.emit("app", output(`line ${i}`));
    assert.equal((await ui.json("/api/state")).log.at(-1).text, `line ${i}`);
  }
  await ui[Symbol.asyncDispose]();
  await assert.rejects(ui.get("/"));
});

Deno.test("a flood pushes out only the flooder's own lines, and the gap is admitted", () => {
  const history = createHistory((text) => text);
  const add = (pd, event) => history.add({ time: 0, pd, ...event });
  add("quiet", output("still here"));
  const total = HISTORY_LIMITS.entries * 10;
  for (let i = 0; i < total; i++) add("loud", output(`${i} ${"x".repeat(2000)}`));

  assert.deepEqual(history.log(0, "quiet").log.map(({ text }) => text), ["still here"]);
  assert.equal(history.log(0, "quiet").skipped, false);
  const { log, skipped } = history.log(0);
  assert.deepEqual([log.length, skipped], [HISTORY_LIMITS.entriesPerAnswer, true]);
  assert.equal(log.at(-1).text, `${`${total - 1} `.padEnd(HISTORY_LIMITS.text, "x")}…`);
  assert.deepEqual(history.log(log.at(-2).id), { log: log.slice(-1), skipped: false });
});

Deno.test("a flood of long lines and refusals fits in a small heap", async () => {
  const script = `
    import { createHistory } from "${import.meta.resolve("../../composer/ui/history.ts")}";
    const history = createHistory((text) => text);
    for (let i = 0; i < 60_000; i++) {
      const line = new TextDecoder().decode(new Uint8Array(16_384).fill(97 + i % 26));
      history.add({ time: 0, pd: "pd" + i % 3, event: "output", stream: "stdout", line });
      const what = i + line.slice(0, 900);
      history.add({ time: 0, pd: "pd", event: "refusal", server: "", client: "", what, rule: "", why: "" });
    }
    console.log(history.refusals().length);`;
  const { stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["eval", "--v8-flags=--max-old-space-size=48", script],
    env: { NO_COLOR: "1" },
  }).output();
  const [printed, complaint] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
  assert.equal(printed, `${HISTORY_LIMITS.refusals}\n`, complaint);
});

Deno.test("a repeated refusal is counted, and moves to the top", () => {
  const history = createHistory((text) => text);
  for (const what of ["get", "set", "get"]) history.add({ time: 0, pd: "store", ...refusal(what) });
  assert.deepEqual(history.refusals().map(({ what, count }) => [what, count]), [["get", 2], [
    "set",
    1,
  ]]);
});
