import { dirname, join, resolve } from "node:path";
import { realPath } from "../base/paths.ts";
import { Failure } from "../base/errors.ts";
import { parseYaml } from "../description/parse_yaml.ts";
import { follow } from "../description/tree.ts";
import { addEntry, asYaml, type NewEntry } from "./add_entry.ts";
import { editorSetup, isSetUp } from "./editor_setup.ts";
import { createFiles, type NewFiles } from "./new_files.ts";
import type { Scaffold } from "./new_system.ts";
import { sampleServer } from "./samples.ts";
import { openTextFile } from "./text_file.ts";

/**
 * Makes the folder `name` beside the description `file`, and gives the server a PD of its own
 * there. Without a description it makes only the folder, in the working folder.
 */
export function newServer(name: string, file: string | undefined): Scaffold {
  const sample = sampleServer(name);
  const save = file === undefined ? undefined : prepareEdit(file, name);
  const folder = file === undefined ? realPath(Deno.cwd()) : dirname(realPath(resolve(file)));
  const setup = isSetUp(folder) ? undefined : editorSetup(folder);
  const files: NewFiles = new Map([
    ...sample.map(([each, text]) => [join(folder, name, each), text] as const),
    ...setup?.files ?? [],
  ]);
  createFiles(files, save);
  return { folder, created: [...files.keys()], missing: setup?.missing };
}

/** Returns the function that saves the edit. */
function prepareEdit(file: string, name: string): () => void {
  const description = openTextFile(file);
  const { root, problems: [problem] } = parseYaml(description.text);
  if (problem || root?.kind !== "mapping") {
    const cause = problem?.message ?? "it is not a mapping";
    throw new Failure(`${file} cannot be edited: ${cause}. Run "bulkhead check" on it.`);
  }
  if (follow(root, ["servers", name]).found) {
    throw new Failure(`${file} already has a server named "${name}", so nothing was changed`);
  }
  // Sharing a PD would give the new server that PD's authority.
  let pd = name;
  for (let number = 2; follow(root, ["pds", pd]).found; number++) pd = `${name}-${number}`;

  const entries: NewEntry[] = [
    { section: "pds", name: pd, fields: {} },
    { section: "servers", name, fields: { pd, plugin: `./${name}/server.ts` } },
  ];
  const edited = entries.reduce((text, entry) => {
    const added = addEntry(text, entry);
    if (added !== undefined) return added;
    throw new Failure(
      `cannot add "${asYaml(entry)}" to ${entry.section} in ${file} and leave the rest as it is, ` +
        `so nothing was changed. Write ${entry.section} as a mapping of its own, with no anchor.`,
    );
  }, description.text);
  return () => description.replace(edited);
}
