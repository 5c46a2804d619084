import assert from "node:assert/strict";
import { join } from "node:path";
import { succeed } from "../install/support.ts";
import { bulkhead, folder, ROOT } from "../support/cli.ts";
import { freePort } from "../support/free_port.ts";
import { systemFolder, up } from "../support/system.ts";

const BULKHEAD = join(ROOT, "bin/bulkhead");
const TOKEN = "sixteen-characters";

const FILES = {
  "shop.ts": `const Cart = defineResource("CART", {});
    const tree = z.array(z.lazy(() => tree));
    const bytes = z.instanceof(Uint8Array);
    const shop = defineProtocol({ name: "shop", version: "1.0", errors: ["SOLD_OUT"], resources: [Cart], methods: {
      order: { description: "Orders an item.", input: z.object({ item: z.string().describe("What to order.") }),
        output: z.object({ item: z.string(), at: z.date() }) },
      reverse: { input: bytes, output: bytes }, tree: { input: tree, output: tree },
      count: { input: z.number(), stream: z.number() },
      wait: {}, waiting: { output: z.number() }, guarded: {}, close: { requires: ["Admin"] },
      hidden: {}, cart: { output: Cart },
    } });
    let waiting = 0;
    export default defineServer({ provides: { shop }, checks: { never: () => false }, init: () => ({ shop: () => ({
      order({ item }) {
        if (item === "gold") throw new CallError("SOLD_OUT", "try tea");
        return { item, at: new Date(0) };
      },
      reverse: (bytes) => bytes.reverse(), tree: (tree) => tree,
      async *count(to) { for (let n = 0; n < to; n++) yield n; },
      wait: (_, { signal }) => new Promise((end) => (waiting++, signal.onabort = () => (waiting--, end()))),
      waiting: () => waiting, guarded() {}, close() {}, hidden() {}, cart: () => ({}),
    }) }) });`,
};

function shopSystem(gateway, config) {
  return {
    capabilities: { Admin: {}, Listen: { net: ["127.0.0.1"] } },
    pds: {
      gateway: { rdes: { shop: "shop" }, spawns: ["job"], ...gateway },
      job: { start: "spawned", rdes: { shop: "shop" } },
      shop: {},
    },
    policies: {
      rules: { default: "allow", methods: { hidden: "deny", guarded: { check: "never" } } },
    },
    servers: {
      mcp: { pd: "gateway", plugin: "std:mcp", config: { code: "job", ...config } },
      shop: { pd: "shop", plugin: "./shop.ts", policy: "rules" },
    },
  };
}

async function drive(words, { cwd, env }) {
  const client = ["run", "-A", "-q", "--no-config", join(import.meta.dirname, "client.mjs")];
  const output = await succeed([Deno.execPath(), ...client, ...words], { cwd, env });
  assert.match(output, /^passed\n/);
}

Deno.test("the SDK's clients list and call tools over stdio", async () => {
  using dir = systemFolder(shopSystem({ stdio: true }), FILES);
  for (const version of ["1", "2"]) {
    await drive([version, "shop", BULKHEAD, "up", "system.yaml"], { cwd: dir.path });
  }

  const request = (id, method, params) =>
    `${JSON.stringify({ jsonrpc: "2.0", id, method, params })}\n`;
  const clientInfo = { name: "pipe", version: "1" };
  dir.write(
    "requests",
    request(1, "initialize", { protocolVersion: "2025-06-18", capabilities: {}, clientInfo }) +
      request(2, "tools/call", {
        name: "run_code",
        arguments: { code: "export default () => 42" },
      }),
  );
  const piped = await succeed(["sh", "-c", '"$0" up system.yaml <requests 2>/dev/null', BULKHEAD], {
    cwd: dir.path,
  });
  const [, answer] = piped.trim().split("\n").map((line) => JSON.parse(line));
  assert.equal(answer.result.structuredContent.result, 42, "it answers before it ends");
});

Deno.test("the SDK's clients list and call tools over HTTP, and strangers do not", async () => {
  const config = { transport: "http", port: 0, token: TOKEN, origins: ["https://a.example"] };
  await using system = await up(shopSystem({ capabilities: ["Listen"] }, config), FILES);
  const url = await system.call("mcp", "url");
  for (const version of ["1", "2"]) {
    await drive([version, "shop", url], { cwd: system.dir.path, env: { TOKEN } });
  }
  const status = async (method, headers) => {
    const response = await fetch(url, { method, headers });
    await response.body?.cancel();
    return response.status;
  };
  assert.equal(await status("POST", {}), 401);
  assert.equal(
    await status("POST", { authorization: `Bearer ${TOKEN}`, origin: "https://b.example" }),
    403,
  );
  assert.equal(await status("OPTIONS", { origin: "https://a.example" }), 204);
});

Deno.test("check names each fault of the config", async () => {
  const tools = ["shop.cart", "shop.absent", "a.b_order", "a_b.order"];
  const rdes = { shop: "shop", a: "other", a_b: "shop" };
  const description = shopSystem({ rdes, spawns: [] }, { tools });
  description.servers.other = { pd: "shop", plugin: "./other.ts" };
  using dir = systemFolder(description, {
    ...FILES,
    "other.ts":
      `const other = defineProtocol({ name: "other", version: "1.0", methods: { b_order: {} } });
      export default defineServer({ provides: { other }, init: () => ({}) });`,
  });
  const { code, output } = await bulkhead(["check", "system.yaml"], { cwd: dir.path });
  assert.equal(code, 1);
  const faults = [/stdio: true/, /may not spawn "job"/, /shop.cart takes or gives a handle/]
    .concat(/can call no method shop.absent/, /would both be the tool a_b_order/);
  for (const fault of faults) assert.match(output, fault);
});

Deno.test("the assistant example", async () => {
  const env = { API_PORT: String(freePort()) };
  using dir = folder();
  const command = [BULKHEAD, "up", join(ROOT, "systems/assistant/system.yaml")];
  await drive(["1", "assistant", ...command], { cwd: dir.path, env });
});

Deno.test("the filesystem server, under `run`, reads and cannot write", async () => {
  using dir = folder({ "docs/note.txt": "a note" });
  const server = "npm:@modelcontextprotocol/server-filesystem@2026.8.31";
  await drive(["1", "filesystem", BULKHEAD, "run", "--read", "docs", server, "docs"], {
    cwd: dir.path,
  });
});
