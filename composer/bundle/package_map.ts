/**
 * The `exports` and `imports` of a `package.json`. The usual library for this turns each key into a
 * regular expression, with which a hostile package could hang the composer.
 */
import { asConfig } from "./config_file.ts";

interface Query {
  /** `.`, `./path` or `#name`. */
  key: string;
  /** It is a call of `require`. */
  required: boolean;
}

export function lookUpPackageMap(map: unknown, { key, required }: Query): string | undefined {
  const conditions = [...required ? ["require"] : ["deno", "import"], "node", "module-sync"]
    .concat("default");
  // Deno's own `require` would fail where only the `deno` condition leads on.
  return lookUp(map, key, conditions) ?? lookUp(map, key, [...conditions, "deno"]);
}

function lookUp(map: unknown, key: string, conditions: string[]): string | undefined {
  const hasKeys = Object.keys(asConfig(map)).some((name) => /^[.#]/.test(name));
  const targets = hasKeys ? asConfig(map) : { ".": map };
  if (Object.hasOwn(targets, key)) return choose(targets[key], conditions) ?? undefined;

  const [pattern] = Object.keys(targets)
    .map((name) => name.split("*"))
    .filter(([head, tail, extra]) =>
      tail !== undefined && extra === undefined && key.length > head.length + tail.length &&
      key.startsWith(head) && key.endsWith(tail)
    )
    .sort((a, b) => b[0].length - a[0].length || b[1].length - a[1].length);
  if (!pattern) return;
  const star = key.slice(pattern[0].length, key.length - pattern[1].length);
  return choose(targets[pattern.join("*")], conditions)?.split("*").join(star);
}

/** `null` withholds a path, and ends the search. */
function choose(target: unknown, conditions: string[]): string | null | undefined {
  if (typeof target === "string" || target === null) return target;
  for (const [condition, inner] of Object.entries(asConfig(target))) {
    if (!Array.isArray(target) && !conditions.includes(condition)) continue;
    const chosen = choose(inner, conditions);
    if (chosen !== undefined) return chosen;
  }
}
