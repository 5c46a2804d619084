import { editorSetup } from "../../composer/scaffold/editor_setup.ts";
import { succeed } from "../install/support.ts";
import { folder } from "../support/cli.ts";

/** A folder outside the checkout, whose deno.json is what `new` writes plus any in `files`. */
export function projectFolder(files) {
  const made = folder();
  const config = JSON.parse(editorSetup(made.path).files.get(made.join("deno.json")));
  const own = JSON.parse(files["deno.json"] ?? "{}");
  const merged = { ...config, ...own, imports: { ...config.imports, ...own.imports } };
  for (const [name, text] of Object.entries(files)) made.write(name, text);
  made.write("deno.json", JSON.stringify(merged));
  return made;
}

/** Runs a Deno command that must succeed in that folder. */
export function deno(args, { path }, env) {
  return succeed([Deno.execPath(), ...args], { cwd: path, env });
}
