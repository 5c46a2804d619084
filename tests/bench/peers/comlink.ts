import { expose, wrap } from "comlink";
import { report } from "../workloads.mjs";

if (self.name === "server") expose({ add: (a, b) => a + b, send: (bytes) => bytes.length });
else {
  const api = wrap(new Worker(import.meta.url, { type: "module", name: "server" }));
  const [add, send] = [api.add, api.send];
  await report({ add, send });
  Deno.exit();
}
