/** The names under which esbuild knows modules, and the way back from them. */

/** esbuild gives a CommonJS default import Node's meaning only in a file whose name ends so. */
export const ESM_MARK = ".bulkhead.mjs";

/** The namespace of the modules that stand for no file. */
export const GENERATED = "bulkhead-generated";

/** The file behind a name in esbuild's output, which is relative to the root folder. */
export function fileBehind(name: string): string | undefined {
  if (name.startsWith(`${GENERATED}:`)) return;
  const path = `/${name.replace(/ with \{ type: '\w+' \}$/, "")}`;
  return path.endsWith(ESM_MARK) ? path.slice(0, -ESM_MARK.length) : path;
}
