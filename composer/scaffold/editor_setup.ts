/** What lets an editor, `deno check` and `deno test` find this Bulkhead from a project. */
import { join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import metadata from "../../package.json" with { type: "json" };
import { LIBRARIES } from "../base/libraries.ts";
import { entryAt, isWithin, upwardFrom } from "../base/paths.ts";
import { readText } from "../description/read_text.ts";
import { ROOT } from "../base/root.ts";
import type { NewFiles } from "./new_files.ts";

/** Deno refuses TypeScript under `node_modules`, but judges by the path as it is written. */
const LINK = ".bulkhead";

export interface EditorSetup {
  files: NewFiles;
  /** What a description in the folder gives as its `$schema`. */
  schema: string;
  /** The keys that a `deno.json` which was already there still needs. */
  missing?: { file: string; config: object };
}

/** `folder` is a real path. Whatever set-up it has already is left as it is. */
export function editorSetup(folder: string): EditorSetup {
  const files: NewFiles = new Map();
  const path = shareProject(folder) ? relative(folder, ROOT) || "." : undefined;
  const linked = ROOT.includes("/node_modules/");
  const home = linked ? `./${LINK}` : path ? asSpecifier(path) : pathToFileURL(ROOT).href;
  const config = denoConfig(home, linked);
  const existing = denoConfigIn(folder);

  if (linked) files.set(join(folder, LINK), { link: path ?? ROOT });
  if (!existing) files.set(join(folder, "deno.json"), asJson(config));
  files.set(join(folder, ".vscode/settings.json"), asJson({ "deno.enable": true }));
  return {
    files: new Map([...files].filter(([file]) => !entryAt(file))),
    schema: `${home}/schemas/system.schema.json`,
    missing: existing && !mapsBulkhead(existing) ? { file: existing, config } : undefined,
  };
}

/** Whether the `deno.json` that Deno would use in this folder has been set up. */
export function isSetUp(folder: string): boolean {
  const nearest = upwardFrom(folder).map(denoConfigIn).find(Boolean);
  return nearest !== undefined && mapsBulkhead(nearest);
}

function denoConfig(home: string, linked: boolean): object {
  const modules = Object.entries(metadata.exports)
    .map((
      [subpath, to],
    ) => [join("bulkhead", subpath), typeof to === "string" ? to : to["bulkhead-source"]])
    .map(([name, file]) => [name, home + file.slice(1)]);
  const { zod, ...libraries } = Object.fromEntries(
    LIBRARIES.entries().map(([name, version]) => [name, `npm:${name}@${version}`]),
  );
  return {
    imports: { ...Object.fromEntries(modules), zod },
    // `bulkhead/testing` runs the composer from its sources, which import these.
    scopes: { [`${home}/`]: libraries },
    nodeModulesDir: "none",
    ...linked && { exclude: [LINK] },
    fmt: { lineWidth: 100 },
  };
}

/** If one repository or npm project holds both, a relative path works in every copy of it. */
function shareProject(folder: string): boolean {
  return upwardFrom(folder).some((above) =>
    isWithin(ROOT, above) && [".git", "package.json"].some((name) => entryAt(join(above, name)))
  );
}

function asSpecifier(path: string): string {
  const encoded = path.split("/").map(encodeURIComponent).join("/");
  return /^\.\.?(\/|$)/.test(encoded) ? encoded : `./${encoded}`;
}

function denoConfigIn(folder: string): string | undefined {
  return ["deno.json", "deno.jsonc"].map((name) => join(folder, name)).find(entryAt);
}

function mapsBulkhead(file: string): boolean {
  return readText(file).text.includes('"bulkhead/testing"');
}

function asJson(value: object): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}
