/**
 * An `import()` or `require` that esbuild could not follow runs from the bundle's place in the
 * cache. This binds each to the file that it was written in. The source map says where they are,
 * and each is replaced by a word of the same length, so the map still holds.
 */
import { pathToFileURL } from "node:url";
import type { BundleMap } from "./source_map.ts";
import { IN_TREE } from "./tree_imports.ts";

const IMPORT = new RegExp(`import\\((?!"(?:node:|data:|${IN_TREE})[^"]*"[,)])`, "y");
const REQUIRE = /(?<!typeof )__require(?![\w$]|\("node:[^"]*"\))/y;

const HELPERS = "function __importAt(base,given,options){const specifier=String(given);" +
  "return import(/^\\.{0,2}\\//.test(specifier)?new URL(specifier,base).href:" +
  "specifier.replace(/^npm:\\/?(@?[^@]+?)(@[^/]*)?(\\/[^]*)?$/,'$1$3'),options)}" +
  "function __requireAt(base){return __requireAt[base]??=" +
  "globalThis.process.getBuiltinModule('node:module').createRequire(base)}";

/** `files` are those that have such an import. */
export function bindComputedImports(
  code: string,
  { origins, lines, names }: BundleMap,
  texts: ReadonlyMap<string, string>,
): { code: string; files: string[] } {
  const suffixes = new Map<string, string>();
  const bound = code.split("\n").map((text, line) => {
    let [result, copied] = ["", 0];
    for (const [at, source, , , name] of lines[line] ?? []) {
      if (source === undefined || (text[at] !== "i" && text[at] !== "_")) continue;
      const { path } = origins[source];
      IMPORT.lastIndex = REQUIRE.lastIndex = at;
      const isImport = IMPORT.test(text);
      // A package that was itself bundled has a `__require` of its own.
      const isRequire = REQUIRE.test(text) &&
        (name === undefined
          ? !texts.get(path ?? "")?.includes("__require")
          : names[name] === "require");
      if (path === undefined || !(isImport || isRequire) || at < copied) continue;
      const suffix = suffixes.get(path) ?? suffixes.size.toString(36).padStart(3, "0");
      suffixes.set(path, suffix);
      const word = isImport ? `$$i${suffix}` : `$$r_${suffix}()`;
      result += text.slice(copied, at) + word;
      copied = at + word.length;
    }
    return result + text.slice(copied);
  });
  if (suffixes.size === 0) return { code, files: [] };
  const functions = [...suffixes].map(([path, suffix]) => {
    const base = JSON.stringify(pathToFileURL(path).href);
    return `function $$i${suffix}(s,o){return __importAt(${base},s,o)}` +
      `function $$r_${suffix}(){return __requireAt(${base})}`;
  });
  const footer = `${HELPERS}${functions.join("")}\n`;
  return { code: bound.join("\n") + footer, files: [...suffixes.keys()] };
}
