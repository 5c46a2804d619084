/** Makes a set of files: all of them or none, and never over anything that exists. */
import { dirname } from "node:path";
import { displayPath, entryAt, upwardFrom } from "../base/paths.ts";
import { Failure } from "../base/errors.ts";

/** By absolute path: a file's text, or where a symbolic link leads. */
export type NewFiles = Map<string, string | { link: string }>;

/** If `finish` throws, the files are taken away again. */
export function createFiles(files: NewFiles, finish?: () => void): void {
  // Writing through a link that leads nowhere would make its target.
  const taken = [...files.keys()].filter(entryAt).map((path) => displayPath(path));
  if (taken.length > 0) {
    const verb = taken.length === 1 ? "exists" : "exist";
    throw new Failure(`${taken.join(", ")} already ${verb}, so nothing was changed`);
  }
  const made: string[] = [];
  try {
    for (const [path, content] of files) {
      for (const folder of [...upwardFrom(dirname(path))].reverse()) {
        if (entryAt(folder)) continue;
        Deno.mkdirSync(folder);
        made.push(folder);
      }
      if (typeof content === "string") {
        Deno.openSync(path, { createNew: true, write: true }).close();
      } else Deno.symlinkSync(content.link, path);
      made.push(path);
      if (typeof content === "string") Deno.writeTextFileSync(path, content);
    }
    finish?.();
  } catch (error) {
    for (const path of made.reverse()) Deno.removeSync(path);
    throw new Failure(`nothing was changed: ${(error as Error).message}`);
  }
}
