import { createServer } from "node:http";
import process from "node:process";
import { text } from "node:stream/consumers";
import { CallError, defineServer } from "bulkhead";
import { start } from "bulkhead/host";
import { catalog } from "./shared/protocol.mjs";
import { Tenants } from "./tenants.mjs";

const PRICES = new Map([["tea", 400], ["cake", 650]]);
const STATUSES = { NOT_FOUND: 404, INVALID_ARGUMENT: 400, TIMED_OUT: 504 };

const prices = defineServer({
  provides: { catalog },
  init: () => ({ catalog: () => ({ price: (item) => PRICES.get(item) ?? 0 }) }),
});
const host = await start(new URL("system.yaml", import.meta.url), {
  servers: { catalog: prices },
  onEvent: ({ event, pd, reason }) => event === "exit" && console.log(`${pd} ended: ${reason}`),
});
const tenants = new Tenants(host);

// A real application would also ask who is calling, and bound the size of an upload.
async function answer(request) {
  const [, name, item] = /^\/([a-z]{1,32})(?:\/(\w+))?$/.exec(request.url) ?? [];
  if (item && request.method === "GET") return await tenants.quote(name, item);
  if (name && request.method === "PUT") await tenants.load(name, await text(request));
  else if (name && request.method === "DELETE") await tenants.unload(name);
  else throw new CallError("NOT_FOUND", "there is no such route");
  return "ok";
}

const web = createServer((request, response) => {
  response.setHeader("content-type", "text/plain; charset=utf-8");
  answer(request).then(
    (value) => response.end(`${value}\n`),
    ({ code, message }) => response.writeHead(STATUSES[code] ?? 502).end(`${code}: ${message}\n`),
  );
}).listen(process.env.PORT ?? 8080, "127.0.0.1", () => {
  console.log(`listening on http://127.0.0.1:${web.address().port}`);
});

process.once("SIGINT", () => web.close(() => host.stop()));
