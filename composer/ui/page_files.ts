import { stripTypeScriptTypes } from "node:module";
import { join } from "node:path";
import { libraryFolder } from "../base/libraries.ts";
import { ownFile } from "../base/root.ts";

const FOLDER = ownFile("composer/ui/page");

const TYPES = new Map([
  ["ts", "text/javascript"],
  ["css", "text/css"],
  ["svg", "image/svg+xml"],
]);

/** The file of the page at that path of a URL, ready for a browser, if there is one. */
export async function pageFile(
  path: string,
  token: string,
): Promise<{ type: string; text: string } | undefined> {
  if (path === "/") {
    const html = await Deno.readTextFile(join(FOLDER, "index.html"));
    return { type: "text/html", text: html.replaceAll("/page/TOKEN/", `/page/${token}/`) };
  }
  const [, name, extension] = path.match(/^\/page\/\w+\/([a-z_]+\.([a-z]+))$/) ?? [];
  if (name === "graphviz.ts") {
    const text = await Deno.readTextFile(join(await libraryFolder("@viz-js/viz"), "dist/viz.js"));
    return { type: "text/javascript", text };
  }
  const type = TYPES.get(extension);
  if (!type) return undefined;
  try {
    const text = await Deno.readTextFile(join(FOLDER, name));
    return { type, text: extension === "ts" ? stripTypeScriptTypes(text) : text };
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return undefined;
    throw error;
  }
}
