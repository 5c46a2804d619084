import { basename, join, resolve } from "node:path";
import { realPath } from "../base/paths.ts";
import { type EditorSetup, editorSetup } from "./editor_setup.ts";
import { createFiles, type NewFiles } from "./new_files.ts";
import { readSample } from "./samples.ts";

export interface Scaffold extends Pick<EditorSetup, "missing"> {
  /** The description's folder. */
  folder: string;
  created: string[];
}

/** Makes a system of one PD in `dir`, which may exist already. */
export function newSystem(dir: string): Scaffold {
  const folder = realPath(resolve(dir));
  const { files: setup, schema, missing } = editorSetup(folder);
  const files: NewFiles = new Map([
    [join(folder, "system.yaml"), description(nameOf(folder), schema)],
    [join(folder, "app.ts"), readSample("app.ts")],
    ...setup,
  ]);
  createFiles(files);
  return { folder, created: [...files.keys()], missing };
}

function description(name: string, schema: string): string {
  return `# yaml-language-server: $schema=${schema}
version: 1
name: ${name}

# Each PD is a sandboxed process. It can touch only what its capabilities grant, and call only the
# servers that its rdes name.
pds:
  app:
    main: ./app.ts
`;
}

/** The folder's name as a word that YAML reads as text. */
function nameOf(folder: string): string {
  const name = basename(folder).match(/[\p{L}\p{M}\p{N}_]+/gu)?.join("-").slice(0, 64)
    .toWellFormed() ?? "system";
  return /^(\d|(true|false|null)$)/i.test(name) ? `"${name}"` : name;
}
