// An application that embeds Bulkhead, as it would be written in a project that npm set up.
import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { join } from "node:path";
import { succeed } from "./support.ts";

/** What it installs besides Bulkhead. Its zod is not the version that Bulkhead pins. */
export const APPLICATION_PACKAGES = ["zod@4.1.12", "typescript@5.9.3", "@types/node@20.19.0"];

const TSCONFIG = {
  compilerOptions: { strict: true, module: "nodenext", target: "es2022", outDir: "built" },
  files: ["app.mts"],
};

const DESCRIPTION = `version: 1
name: shop
pds:
  app: { embedded: true, spawns: [job], rdes: { store: store } }
  job: { start: spawned, rdes: { orders: orders } }
  storage: {}
servers:
  orders: { pd: app }
  store: { pd: storage, plugin: "std:kv" }
`;

const SOURCE = `import * as z from "zod";
import { CallError, defineProtocol, defineServer } from "bulkhead";
import { start } from "bulkhead/host";
import { kv } from "bulkhead/kv";

const orders = defineProtocol({
  name: "orders",
  version: "1.0",
  methods: { list: { input: z.object({ since: z.number() }), output: z.array(z.number()) } },
});
const server = defineServer({
  provides: { orders },
  init: () => ({
    orders: () => ({ list: ({ since }) => [2024, 2025, 2026].filter((year) => year >= since) }),
  }),
});

const host = await start("system.yaml", { uses: { store: kv }, servers: { orders: server } });
const code = \`export default async ({ rdes, input }) =>
  (await (await rdes.orders.connect()).list(input)).length\`;
const child = await host.spawn("job", { code, input: { since: 2025 } });
const broken = await host.spawn("job", { code, input: { since: "ever" } });
const failed = await broken.result.catch((error: unknown) => error instanceof CallError);
const session = await host.rdes.store.connect();
// @ts-expect-error The types are the protocol's own, and not \`any\`.
const absent = session.noSuchMethod;
console.log("orders:", await child.result, failed, typeof absent);
await host.stop();
`;

/** Type-checks it with tsc, and runs it with Node and with Deno. */
export async function tryApplication(made) {
  made.write("project/shop/tsconfig.json", JSON.stringify(TSCONFIG));
  made.write("project/shop/system.yaml", DESCRIPTION);
  made.write("project/shop/app.mts", SOURCE);
  const options = { cwd: join(made.project, "shop"), env: made.env };
  await succeed([join(made.project, "node_modules/.bin/tsc")], options);
  const [deno] = globSync(join(made.project, "node_modules/@deno/*/deno"));
  for (const command of [["node", "built/app.mjs"], [deno, "run", "-A", "app.mts"]]) {
    assert.equal(await succeed(command, options), "orders: 2 true undefined\n");
  }
}
