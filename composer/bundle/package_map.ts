/**
 * The `exports` and `imports` of a `package.json`. The usual library for this turns each key into a
 * regular expression, with which a hostile package could hang the composer.
 */
import { asConfig, type Config } from "./config_file.ts";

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

/** Conditions that are nested deeper than this lead nowhere. */
const DEEPEST = 64;

interface Index {
  targets: Config;
  /** What stands around the `*` of each key that has one, the most specific first. */
  patterns: string[][];
}

/** A package may have many thousands of keys, and each may be looked up. */
const indexes = new WeakMap<Config, Index>();

function indexOf(map: unknown): Index {
  const config = asConfig(map);
  if (!indexes.has(config)) {
    const hasKeys = Object.keys(config).some((name) => /^[.#]/.test(name));
    const targets = hasKeys ? config : { ".": map };
    const patterns = Object.keys(targets).map((name) => name.split("*"))
      .filter(({ length }) => length === 2)
      .sort((a, b) => b[0].length - a[0].length || b[1].length - a[1].length);
    indexes.set(config, { targets, patterns });
  }
  return indexes.get(config)!;
}

function lookUp(map: unknown, key: string, conditions: string[]): string | undefined {
  const { targets, patterns } = indexOf(map);
  if (Object.hasOwn(targets, key)) return choose(targets[key], conditions) ?? undefined;

  const pattern = patterns.find(([head, tail]) =>
    key.length > head.length + tail.length && key.startsWith(head) && key.endsWith(tail)
  );
  if (!pattern) return;
  const star = key.slice(pattern[0].length, key.length - pattern[1].length);
  return choose(targets[pattern.join("*")], conditions)?.split("*").join(star);
}

/** `null` withholds a path, and ends the search. */
function choose(target: unknown, conditions: string[], depth = 0): string | null | undefined {
  if (typeof target === "string" || target === null) return target;
  if (depth === DEEPEST) return;
  for (const [condition, inner] of Object.entries(asConfig(target))) {
    if (!Array.isArray(target) && !conditions.includes(condition)) continue;
    const chosen = choose(inner, conditions, depth + 1);
    if (chosen !== undefined) return chosen;
  }
}
