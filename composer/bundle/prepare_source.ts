/**
 * Keeps what a module knows of itself once it shares a file with others. Text is added after its
 * last line wherever that is possible, so that positions stay the author's.
 */
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";

/** esbuild makes these replacements in code only, and binds them to what `prepareSource` adds. */
export const DEFINES = {
  "import.meta": "__import_meta",
  "require.main": "__require_main",
  "__dirname": "__dirname_",
  "__filename": "__filename_",
};

/** What those names mean everywhere else, and a `require` of one of Node's modules. */
const BANNER = "var __import_meta=import.meta,__require_main,__loaded={}," +
  "require=id=>{const found=globalThis.process.getBuiltinModule(id);if(found)return found;" +
  "throw Object.assign(new Error(`Cannot find module '${id}'`),{code:'MODULE_NOT_FOUND'})};";

/** A script looks at `process.argv[1]` or `Deno.mainModule` to learn whether it is the program. */
export function bannerFor(main?: { path: string; inTree?: string }): string {
  if (!main) return BANNER;
  const url = main.inTree
    ? `import.meta.resolve(${JSON.stringify(main.inTree)})`
    : JSON.stringify(pathToFileURL(main.path).href);
  return `${BANNER}Object.defineProperty(globalThis.Deno,"mainModule",{value:${url}});` +
    "Object.defineProperty(globalThis.process.argv,1,{writable:true,value:" +
    "globalThis.decodeURIComponent(new globalThis.URL(globalThis.Deno.mainModule).pathname)});";
}

/** The import by which a module gets its own `import.meta`. */
export const META_SPECIFIER = "bulkhead-meta:";

export interface Module {
  path: string;
  isEntry: boolean;
  /** It is known to be an ES module. Otherwise it may be CommonJS. */
  isEsm: boolean;
}

export function prepareSource(text: string, { path, isEntry, isEsm }: Module): string {
  let source = importZodAsNamespace(text);
  if (isEsm && /\bimport\s*\.\s*meta\b/.test(text)) {
    source += `\nimport ${DEFINES["import.meta"]} from "${META_SPECIFIER}";`;
  }
  if (!isEsm && /\b(__dirname|__filename|require\.main)\b/.test(text)) {
    const names = `var ${DEFINES.__dirname}=${JSON.stringify(dirname(path))},` +
      `${DEFINES.__filename}=${JSON.stringify(path)}` +
      (isEntry ? `,${DEFINES["require.main"]}=module;` : ";");
    source = names + source.replace(/^#!/, "//");
  }
  // esbuild would open the file that a source's own comment names. Only the last comment counts.
  return text.includes("sourceMappingURL") ? `${source}\n//# sourceMappingURL=none:` : source;
}

export function metaModule({ path, isEntry }: Module): string {
  const url = pathToFileURL(path).href;
  const known = JSON.stringify({ url, main: isEntry, filename: path, dirname: dirname(path) });
  return `export default { ...${known}, resolve: (specifier) =>
    /^\\.{0,2}\\//.test(specifier)
      ? new URL(specifier, ${JSON.stringify(url)}).href
      : __import_meta.resolve(specifier) };`;
}

/** One step through the comments and imports at the head of a file. */
const HEAD = /\s+|;|(?:\/\/|#!).*|\/\*[^]*?\*\/|import\b[\w\s{},*$]*(["'])[^"'\n]*\1/y;
const NAMED_ZOD = /^import (?:\{ ?z ?\}|z) from (["'](?:npm:)?zod(?:@[^/"']+)?(?:\/v4)?["'])$/;

/** Through `{ z }` all of zod is kept, with every locale. Through `* as z` it can be shaken. */
function importZodAsNamespace(text: string): string {
  HEAD.lastIndex = 0;
  for (let step; (step = HEAD.exec(text));) {
    const from = NAMED_ZOD.exec(step[0])?.[1];
    if (!from) continue;
    const replacement = "import*as z from".padEnd(step[0].length - from.length) + from;
    return text.slice(0, step.index) + replacement + text.slice(HEAD.lastIndex);
  }
  return text;
}
