/**
 * For `import("./words/" + name)` esbuild lists that folder, and asks no plugin first. This finds
 * such folders beforehand. esbuild compiles the module as if it lay deep inside a folder that cannot
 * exist, and so complains of each pattern and lists nothing. No other parser would agree with it on
 * what a pattern is.
 */
import { dirname, resolve } from "node:path";
import type * as esbuild from "esbuild";
import { BUNDLE_LIMITS, tooLarge } from "./limits.ts";

/** In esbuild's output: a dot that may end a `.` or `..` of a path, which may be in several pieces. */
const STEP = /(?<=[."'`}])\.(?=[/\\"'`$])/g;
const UNRESOLVED = /^Could not resolve [\w.]+\("(.*)"\)$/s;

interface Listing {
  /** Absent if the pattern does not show which it is. */
  folder?: string;
  location: esbuild.Location | null;
}

/** `path` is the module's name to esbuild. Throws esbuild's failure if the module does not parse. */
export async function listedFolders(
  { esbuild: api, initialOptions }: esbuild.PluginBuild,
  { path, contents, loader }: { path: string; contents: string; loader: esbuild.Loader },
): Promise<Listing[]> {
  const { define, supported, tsconfigRaw } = initialOptions;
  const settings = { define, supported, tsconfigRaw, loader, sourcefile: path.slice(1) };
  const { code } = await api.transform(contents, { ...settings, logLevel: "silent" });
  const steps = code.match(STEP)?.length ?? 0;
  if (steps === 0) return [];
  const most = BUNDLE_LIMITS.pathSteps;
  if (steps > most) throw tooLarge(`${most} steps of relative paths in one file`);

  const resolveDir = `/dev/null${"/x".repeat(steps + 1)}`;
  const setup = (build: esbuild.PluginBuild): void => {
    const filter = /^/;
    build.onResolve(
      { filter },
      ({ kind }) => kind === "entry-point" ? { path } : { external: true },
    );
    build.onLoad({ filter }, () => ({ contents, loader, resolveDir }));
  };
  const { errors } = await api.build({ ...initialOptions, plugins: [{ name: "alone", setup }] })
    .catch((error: esbuild.BuildFailure) => error.errors ? error : Promise.reject(error));
  return errors.flatMap(({ text, location }) => {
    const pattern = UNRESOLVED.exec(text)?.[1];
    if (pattern === undefined) return [];
    // A backslash is an escape of the message's, and a star may be the author's own.
    if (/\\|\*.*\/\.\.\//s.test(pattern)) return { location };
    return { folder: resolve(dirname(path), pattern.replace(/[^/]*\*.*/s, "")), location };
  });
}
