import { join } from "node:path";
import { deno, projectFolder } from "../scaffold/support.ts";
import { ROOT } from "../support/cli.ts";

// In the checkout's own import map, its package would be a download for every user.
Deno.test("the notes example's renderer type-checks against its package", async () => {
  const read = (name) => Deno.readTextFileSync(join(ROOT, "systems/notes/markdown", name));
  const { micromark } = JSON.parse(read("package.json")).dependencies;
  using made = projectFolder({
    "server.ts": read("server.ts"),
    "protocol.ts": read("protocol.ts"),
    "deno.json": JSON.stringify({ imports: { micromark: `npm:micromark@${micromark}` } }),
  });
  await deno(["check", "server.ts"], made);
});

Deno.test("the Hono example's server type-checks against its package", async () => {
  const read = (name) => Deno.readTextFileSync(join(ROOT, "systems/hono/site", name));
  const { hono } = JSON.parse(read("package.json")).dependencies;
  using made = projectFolder({
    "server.ts": read("server.ts"),
    "app.js": read("app.js"),
    "deno.json": JSON.stringify({ imports: { hono: `npm:hono@${hono}` } }),
  });
  await deno(["check", "server.ts"], made);
});
