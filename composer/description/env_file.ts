/**
 * Reads `NAME=value` lines. `parseEnv` of node:util drops or joins lines that it cannot read, which
 * would pass a wrong secret in silence. A fault never quotes its line, which may hold one.
 */
import { DESCRIPTION_LIMITS } from "./limits.ts";

const BLANK = /[ \t]*(#.*)?(\n|$)/y;
const NAME = /[ \t]*(?:export[ \t]+)?([A-Za-z_][\w.-]*)[ \t]*=/y;
const DOUBLE_QUOTED = /[ \t]*"([^"\\]*(?:\\[^][^"\\]*)*)"/y;
/** A backtick that is not closed at the end of a value is part of a bare one. */
const LITERAL = /[ \t]*(?:'([^']*)'|`([^`]*)`(?=[ \t]*(?:#|\n|$)))/y;
const BARE = /(?![ \t]*["'])[^\n]*/y;

const REFERENCE = String.raw`\$\{([A-Za-z_][\w.-]*)(?::-([^{}]*))?\}`;
const IN_QUOTES = new RegExp(String.raw`\\([nrt"\\$])|${REFERENCE}`, "g");
const IN_BARE = new RegExp(String.raw`\\(\$)|${REFERENCE}`, "g");
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t" };

interface EnvFile {
  entries: [name: string, value: string][];
  /** Each `${NAME}` that names nothing, and was left as written. */
  unset: { name: string; line: number }[];
}

/** A `${NAME}` is taken from `environment`, or else from the lines above, or else from `earlier`. */
export function parseEnvFile(
  text: string,
  { environment, earlier }: Partial<
    Record<"environment" | "earlier", ReadonlyMap<string, string>>
  > = {},
): EnvFile | { fault: string; line: number } {
  const entries = new Map<string, string>();
  const unset: EnvFile["unset"] = [];
  let [offset, line, room] = [0, 1, DESCRIPTION_LIMITS.characters as number];

  function take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = offset;
    const match = pattern.exec(text);
    if (!match) return null;
    offset = pattern.lastIndex;
    line += match[0].split("\n").length - 1;
    return match;
  }

  function fill(written: string | undefined, pattern: RegExp): string | undefined {
    return written?.replace(pattern, (whole, escaped, name, fallback) => {
      if (escaped) return ESCAPES[escaped] ?? escaped;
      const given = environment?.get(name) ?? entries.get(name) ?? earlier?.get(name);
      const value = given || (fallback ?? given);
      if (value === undefined) unset.push({ name, line });
      room -= value?.length ?? 0;
      return room < 0 ? "" : value ?? whole;
    });
  }

  const refuse = (fault: string) => ({ fault, line });
  while (offset < text.length) {
    if (take(BLANK)) continue;
    const name = take(NAME)?.[1];
    if (name === undefined) return refuse("this line is not NAME=value");
    const literal = take(LITERAL);
    const value = literal?.[1] ?? literal?.[2] ?? fill(take(DOUBLE_QUOTED)?.[1], IN_QUOTES) ??
      fill(take(BARE)?.[0].split(/[ \t]#/)[0].trim(), IN_BARE);
    if (value === undefined) return refuse(`the value of ${name} has no closing quote`);
    if (room < 0) {
      return refuse(`its variables expand to over ${DESCRIPTION_LIMITS.characters / 2 ** 20} MiB`);
    }
    if (!take(BLANK)) return refuse(`the value of ${name} goes on after its closing quote`);
    entries.set(name, value);
  }
  return { entries: [...entries], unset };
}
