import { report } from "../workloads.mjs";
import { serveFromChild } from "./serve_from_child.ts";

const port = await serveFromChild(() => {
  const { addr } = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => {
      if (request.url.endsWith("/send")) return Response.json((await request.bytes()).length);
      const { a, b } = await request.json();
      return Response.json(a + b);
    },
  );
  return addr.port;
});
const post = async (path, body) =>
  (await fetch(`http://127.0.0.1:${port}${path}`, { method: "POST", body })).json();
await report({
  add: (a, b) => post("/add", JSON.stringify({ a, b })),
  send: (bytes) => post("/send", bytes),
});
Deno.exit();
