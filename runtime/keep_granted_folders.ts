/**
 * Build tools remove their output folder and make it again. The kernel lets a PD empty a folder that
 * is itself its `write` grant, but not remove it. So here emptying such a folder passes for removing
 * it, and the next attempt to make it succeeds. `rm` and `mkdir` of node:fs call these functions too.
 */
import process from "node:process";

type Path = string | URL;

const { remove, removeSync, mkdir, mkdirSync } = Deno;

export function keepGrantedFolders(): void {
  const emptied = new Set<string>();
  const removeFailed = (error: unknown, path: Path, options?: Deno.RemoveOptions): void => {
    if (!(error instanceof Deno.errors.PermissionDenied)) throw error;
    const folder = absolute(path);
    if (!isGranted("write", folder) || isGranted("write", absolute(`${folder}/..`))) throw error;
    if (!isEmptyFolder(folder, options)) throw error;
    emptied.add(folder);
  };
  const mkdirFailed = (error: unknown, path: Path): void => {
    if (!(error instanceof Deno.errors.AlreadyExists && emptied.delete(absolute(path)))) {
      throw error;
    }
  };
  Object.assign(Deno, {
    remove: (path: Path, options?: Deno.RemoveOptions) =>
      remove(path, options).catch((error) => removeFailed(error, path, options)),
    mkdir: (path: Path, options?: Deno.MkdirOptions) =>
      mkdir(path, options).catch((error) => mkdirFailed(error, path)),
    removeSync(path: Path, options?: Deno.RemoveOptions) {
      try {
        removeSync(path, options);
      } catch (error) {
        removeFailed(error, path, options);
      }
    },
    mkdirSync(path: Path, options?: Deno.MkdirOptions) {
      try {
        mkdirSync(path, options);
      } catch (error) {
        mkdirFailed(error, path);
      }
    },
  });
}

/** These modules are loaded only now, as every PD would otherwise start later. */
function absolute(path: Path): string {
  const text = path instanceof URL
    ? process.getBuiltinModule("node:url").fileURLToPath(path)
    : path;
  return process.getBuiltinModule("node:path").resolve(text);
}

function isGranted(name: "read" | "write", path: string): boolean {
  return Deno.permissions.querySync({ name, path }).state === "granted";
}

/** Without `read` there is no telling what is left, so a recursive removal is taken at its word. */
function isEmptyFolder(path: string, { recursive = false }: Deno.RemoveOptions = {}): boolean {
  try {
    mkdirSync(path, { recursive: true }); // It fails for a file.
    return isGranted("read", path) ? [...Deno.readDirSync(path)].length === 0 : recursive;
  } catch {
    return false;
  }
}
