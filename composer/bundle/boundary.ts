/**
 * Bundling is an authority: the composer reads whatever a plugin imports, and hands it to that
 * plugin. These rules say what it may hand over. Every path that they judge has its links resolved.
 */
import { basename, dirname, relative } from "node:path";
import { isWithin, upwardFrom } from "../base/paths.ts";
import type { BuildPlan } from "../plan/plan.ts";
import { BundleError } from "./problem.ts";

export interface Boundary {
  /** The description's real path. */
  description: string;
  sources: string[];
  /** The paths that are granted only to other PDs. */
  forbidden: string[];
  /** The real paths of files that no bundle may take, whatever the grants. */
  secrets?: string[];
  /** For the PD that has `stdio`: its `read` grants, which importing a data file needs. */
  readable?: string[] | true;
  /** For a spawned plugin: the folders of every customer's plugins, and the packages it may import. */
  template?: { plugins: string[]; imports: string[] };
  /** The build that the description lies in. */
  build?: BuildPlan;
}

/** A file that a bundle asks for. */
export interface Take {
  path: string;
  /**
   * An "absent" file was asked for and is not there. "listed" stands for whatever lies in the file's
   * folder and below. Both are judged as code.
   */
  as: "entry" | "code" | "data" | "absent" | "listed";
  /** The package through which the file was reached, if it lies in that package. */
  package?: { root: string; local: boolean };
}

export type Judge = (take: Take) => BundleError | undefined;

/** `entry` is the real path of the entry, if that is one of the user's files. */
export function judgeBy(boundary: Boundary, entry: string | undefined): Judge {
  const home = dirname(boundary.description);
  const { template } = boundary;
  const own = entry ? [template ? homeOfPlugin(entry, template.plugins) : dirname(entry)] : [];
  const dataFolders = [...own, ...boundary.sources.map(resolveLinks)];
  const codeFolders = template ? dataFolders : [...dataFolders, home];
  const readable = boundary.readable === true ? ["/"] : boundary.readable?.map(resolveLinks);
  /** A source folder that holds the customers' folders does not open them to each other. */
  const opens = (folder: string, path: string) =>
    isWithin(path, folder) &&
    !template?.plugins.some((top) =>
      isWithin(path, top) && isWithin(top, folder) && !own.includes(folder)
    );
  const forbidden = new Set(boundary.forbidden.map(resolveLinks));

  return (take) => {
    const { path } = take;
    const refuse = (reason: string, hint: string) =>
      new BundleError("import-boundary", `cannot import ${relative(home, path)}: ${reason}`, hint);
    if (path === boundary.description) {
      return refuse("it is the description", "pass what the plugin needs as `config`");
    }
    if (boundary.secrets?.includes(path)) {
      return refuse(
        "it holds secrets, so no bundle may take it",
        "pass what the plugin needs as `config` or `env`",
      );
    }
    // A package that holds the description would turn all of that folder into its data.
    const owner = take.package && !isWithin(home, take.package.root) ? take.package : undefined;
    const installed = owner?.local === false;
    if (!installed && readable && take.as === "data") {
      if (!readable.some((folder) => isWithin(path, folder))) {
        return refuse(
          "importing a data file needs the grant to read it",
          `grant it with --read ${relative(home, path)}, or with \`read\` in a description`,
        );
      }
    } else if (!installed) {
      const packaged = owner && codeFolders.some((folder) => isWithin(owner.root, folder));
      const folders = (take.as === "data" && !packaged ? dataFolders : codeFolders)
        .filter((folder) => opens(folder, path));
      if (folders.length === 0 && template) {
        return refuse("it is outside the plugin's own folder and `sources`", "move it into either");
      }
      if (folders.length === 0) {
        return refuse(
          take.as === "data"
            ? "data must lie in the entry's folder, `sources` or a package"
            : "it is outside the entry's folder, the description's folder and `sources`",
          `if the plugin may have it, add ${relative(home, dirname(path)) || "."} to \`sources\``,
        );
      }
      if (folders.every((folder) => isHidden(relative(folder, path) || basename(path)))) {
        return refuse("it is a dotfile, or lies in one", "move what the plugin needs out of it");
      }
    }
    if (take.as === "entry") return;
    if (take.as === "listed" && !own.some((folder) => isWithin(path, folder))) {
      const closed = [...template?.plugins ?? [], ...forbidden];
      if (closed.some((each) => isWithin(each, dirname(path)))) {
        return refuse(
          "its folder holds private files",
          "start the name with a folder further down",
        );
      }
    }
    for (const granted of upwardFrom(path)) {
      if (!forbidden.has(granted)) continue;
      // A grant of the whole project marks no code as private: every plugin's code lies in it.
      if (isWithin(home, granted) && (installed || take.as !== "data")) continue;
      return refuse(
        `${relative(home, granted) || "its folder"} is granted only to other PDs`,
        "move the file, or grant this PD that path too",
      );
    }
  };
}

/** The subfolder of `plugins` that a plugin lies in, or the file alone if it lies in none. */
export function homeOfPlugin(entry: string, plugins: string[]): string {
  return upwardFrom(entry).find((path) => plugins.includes(dirname(path))) ?? entry;
}

/** What names a bundle's fetched packages in the build whose top is, or stands for, `root`. */
export function fetchKeyOf(
  { entry, boundary: { template } }: { entry: string; boundary: Boundary },
  root: string,
): string {
  if (template) return `imports ${template.imports.join(" ")}`;
  return entry.startsWith("/") ? `./${relative(root, entry)}` : entry;
}

/** The paths that a PD must not read although they lie in a package that it may read. */
export function privatePaths({ description, forbidden, secrets = [] }: Boundary): string[] {
  const granted = forbidden.map(resolveLinks).filter((path) => !isWithin(description, path));
  return [description, ...secrets, ...granted];
}

function isHidden(relativePath: string): boolean {
  return relativePath.split("/").some((name) => name.startsWith("."));
}

/** Every PD's boundary repeats the grants of all the others, so one check shares these answers. */
const resolved = new Map<string, string>();

function resolveLinks(path: string): string {
  let real = resolved.get(path);
  if (real !== undefined) return real;
  try {
    real = Deno.realPathSync(path);
  } catch {
    real = path; // Nothing can be imported from there.
  }
  if (resolved.size === 0) Deno.unrefTimer(setTimeout(() => resolved.clear()));
  resolved.set(path, real);
  return real;
}
