import assert from "node:assert/strict";
import { bulkhead, folder, start } from "../support/cli.ts";
import { browserTest } from "./browser.ts";
import { rawGet } from "./raw_get.ts";

const MARKUP = `<img src=x onerror="document.title='owned'"></script><b id=injected>`;

const SYSTEM = {
  "system.yaml": `
version: 1
name: ${JSON.stringify(MARKUP)}
stay: true
capabilities:
  Admin: {}
  Online: { net: ["\${HOST}:443"] }
pds:
  store: { capabilities: [Online], restart: on-failure }
  app:
    main: ./app.ts
    args: [secret-argument, "\${KEY}"]
    rdes: { tally: tally }
  constructor: { main: ./noisy.ts }
servers:
  tally: { pd: store, plugin: ./server.ts, config: { key: secret-config }, policy: guarded }
policies:
  guarded:
    methods: { reset: { capabilities: [Admin] } }
    default: allow
cleanup: { pdDepth: 1 }
`,
  "protocol.ts": `
import { defineProtocol } from "bulkhead";
export const tally = defineProtocol({ name: "tally", version: "1.0", methods: { add: {}, reset: {} } });`,
  "server.ts": `
import * as z from "zod";
import { defineServer } from "bulkhead";
import { tally } from "./protocol.ts";
export default defineServer({
  provides: { tally },
  config: z.object({ key: z.string() }),
  init: () => ({ tally: () => ({ add() {}, reset() {} }) }),
});`,
  "app.ts": `
import { defineMain } from "bulkhead";
import { tally } from "./protocol.ts";
export default defineMain({
  uses: { tally },
  async run({ rdes }) {
    const session = await rdes.tally.connect();
    for (let i = 0; i < 1200; i++) await session.add();
    await session.reset().catch((error) => console.log(error.code));
    await new Promise(() => setInterval(() => {}, 1000));
  },
});`,
  "noisy.ts": `
console.log(${JSON.stringify(MARKUP)});
console.error("\\u202eevil\\x1b[2J");
setInterval(() => {}, 1000);`,
};

browserTest("the page of a real system", async (tab, test) => {
  using files = folder(SYSTEM);
  const options = { cwd: files.path, env: { HOST: "secret.test", KEY: "secret-key" } };
  await using up = start(["up", "system.yaml", "--ui"], options);
  const url = new URL((await up.until(/^ui: (\S+)\n/m))[1]);
  await up.until("[app] PERMISSION_DENIED");
  await tab.open(url.href);

  await test.step("it shows PDs, the graph, calls and refusals", async () => {
    await tab.until("#summary", "3 running");
    await tab.until(".pd[data-pd=store]", /net[1-9]\d* MiB/);
    await tab.until("#graph .box");
    assert.deepEqual(await tab.texts(".box .name"), ["store", "app", "constructor"]);
    assert.equal((await tab.texts(".arrow")).length, 1);
    await tab.until("#servers tbody tr", /^tally in store1,20[01].*[µm]s/);
    await tab.until(
      ".refusal",
      /tally refused app: .*reset.*policies\.guarded\.methods\.reset.*Admin/,
    );
  });

  await test.step("names and log lines stay text", async () => {
    await tab.until(".line.stdout span", MARKUP);
    await tab.until(".line.stderr span", "\\u202eevil\\x1b[2J");
    assert.deepEqual(await tab.texts("h1"), [MARKUP]);
    assert.deepEqual(await tab.texts("#injected, main img"), []);
  });

  await test.step("selecting a PD shows its permissions and what its crash would take down", async () => {
    await tab.click(".box[data-pd=store]");
    await tab.until("#impact", "1 PD would be killed:app");
    await tab.until("#authority", "${HOST}:443");
    assert.deepEqual(await tab.texts(".box.doomed .name"), ["app"]);
    await tab.press("Escape");
  });

  await test.step("no answer has a secret, and none is given without the token or to another Host", async () => {
    for (const path of ["/", "/api/plan", "/api/state", "/api/servers", "/metrics"]) {
      const { status, text } = await rawGet(url, path + url.search);
      assert.equal(status, 200);
      assert.doesNotMatch(text, /secret/);
      assert.equal((await rawGet(url, path)).status, 401);
      assert.equal((await rawGet(url, path + url.search, { host: "site.test" })).status, 403);
    }
    const { text } = await rawGet(url, `/metrics${url.search}`);
    assert.match(text, /^bulkhead_server_calls_total\{.*server="tally"\} 120[01]$/m);
  });

  await test.step("a kill shows up without a reload", async () => {
    assert.equal((await bulkhead(["kill", "system.yaml", "store"], options)).code, 0);
    await tab.until(".box.killed", "app");
    await tab.until(".pd[data-pd=store]", "running1 restart");
    await tab.until("#log", "cleanup killed app");
  });

  await test.step("it has loaded nothing from elsewhere, and broken no rule", () => {
    assert.deepEqual(tab.requests.filter((request) => !request.startsWith(`${url.origin}/`)), []);
    assert.deepEqual(tab.errors, []);
  });

  await test.step("the content security policy stops markup and other origins", async () => {
    const breaches = await tab.evaluate(async (otherOrigin) => {
      const seen = [];
      const attempts = [
        () => document.body.insertAdjacentHTML("beforeend", "<b></b>"),
        () =>
          document.head.append(
            Object.assign(document.createElement("style"), { textContent: "*{}" }),
          ),
        () => fetch(otherOrigin),
      ];
      for (const attempt of attempts) {
        const breach = new Promise((resolve) => {
          document.addEventListener("securitypolicyviolation", resolve, { once: true });
          setTimeout(resolve, 30_000, {});
        });
        await Promise.try(attempt).catch(() => {});
        seen.push((await breach).effectiveDirective);
      }
      return seen;
    }, `http://localhost:${url.port}/`);
    assert.deepEqual(breaches, ["require-trusted-types-for", "style-src-elem", "connect-src"]);
  });

  await test.step("an open page does not keep `up` alive, and says that it has gone", async () => {
    await bulkhead(["down", "system.yaml"], options);
    await up.result;
    await tab.until("#connection", "No answer since");
  });
});
