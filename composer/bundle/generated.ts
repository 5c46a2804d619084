/** The modules that stand in a bundle for what it does not hold. */
import { pathToFileURL } from "node:url";
import type { BundleError } from "./problem.ts";

/** A generated module's import of another. The rest of the specifier is that module's text. */
export const INLINE = "bulkhead-inline:";

const quote = JSON.stringify;

/** A module that fails only if it is run, as the `require` or `import()` would under Deno. */
export function failing({ message }: BundleError, code: string): string {
  return `module.exports = null;
    throw Object.assign(new Error(${quote(message)}), { code: "${code}" });`;
}

/**
 * An `import` of a file in the tree. A static import would run before all of the bundle's own
 * modules; this runs in its turn. The names of its exports are known only then.
 */
export function importInTurn(specifier: string): string {
  const loaded = `__loaded[${quote(specifier)}]`;
  return `import ${quote(`${INLINE}${loaded} = await import(${quote(specifier)}); export {};`)};
    export * from ${quote(`${INLINE}module.exports = ${loaded};`)};
    export default ${loaded}.default;`;
}

/** A `require` of a file in the tree. As the main module, it finds itself in `require.main`. */
export function requireFromTree(specifier: string, { isMain = false } = {}): string {
  return `const Module = globalThis.process.getBuiltinModule("node:module");
    const url = __import_meta.resolve(${quote(specifier)});
    const path = decodeURIComponent(new URL(url).pathname);
    module.exports = ${
    isMain ? "Module._load(path, null, true)" : "Module.createRequire(url)(path)"
  };`;
}

/** An addon is loaded from where it lies, under the PD's grants. */
export function requireAddon(path: string): string {
  return `const { createRequire } = globalThis.process.getBuiltinModule("node:module");
    module.exports = createRequire(${quote(path)})(${quote(path)});`;
}

/** `node:module` for one file, whose `createRequire` finds the modules that were bundled for it. */
export function moduleWithBundled(path: string, specifiers: string[]): string {
  const entries = specifiers.map((each) => `[${quote(each)}, () => require(${quote(each)})]`);
  return `import Module from "node:module";
    export * from "node:module";
    export default Module;
    const bundled = new Map([${entries}]);
    export function createRequire(from) {
      const real = Module.createRequire(from);
      if (!${quote([path, pathToFileURL(path).href])}.includes(String(from))) return real;
      return Object.assign((id) => bundled.has(id) ? bundled.get(id)() : real(id), real);
    }`;
}

/** What a file may pass to the functions that it has made with `createRequire`. */
export function requiredByName(text: string): string[] {
  const made = text.matchAll(/(?<![\w$])([\w$]+)\s*=\s*createRequire\s*\(/g);
  const names = new Set(made.map(([, name]) => name));
  const calls = /(?<![\w$])([\w$]+)(\([\w.]+\))?\(\s*(["'])([^"'\\\n]+)\3\s*\)/g;
  const found = text.matchAll(calls)
    .filter(([, name, inner]) => inner ? name === "createRequire" : names.has(name));
  return [...new Set(found.map((call) => call[4]))];
}
