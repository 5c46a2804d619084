/**
 * Reads `NAME=value` lines. `parseEnv` of node:util drops or joins lines that it cannot read, which
 * would pass a wrong secret in silence. A fault never quotes its line, which may hold one.
 */

const BLANK = /[ \t]*(#.*)?(\n|$)/y;
const NAME = /[ \t]*(?:export[ \t]+)?([A-Za-z_][\w.-]*)[ \t]*=/y;
const QUOTED = /[ \t]*(?:"([^"\\]*(?:\\[^][^"\\]*)*)"|'([^']*)')/y;
const BARE = /(?![ \t]*["'])[^\n]*/y;
const ESCAPES = new Map([["n", "\n"], ["r", "\r"], ["t", "\t"], ['"', '"'], ["\\", "\\"]]);

export function parseEnvFile(
  text: string,
): { entries: [name: string, value: string][] } | { fault: string; line: number } {
  const entries: [string, string][] = [];
  let offset = 0;
  const take = (pattern: RegExp) => {
    pattern.lastIndex = offset;
    const match = pattern.exec(text);
    if (match) offset = pattern.lastIndex;
    return match;
  };
  const refuse = (fault: string) => ({ fault, line: text.slice(0, offset).split("\n").length });

  while (offset < text.length) {
    if (take(BLANK)) continue;
    const name = take(NAME)?.[1];
    if (name === undefined) return refuse("this line is not NAME=value");
    const quoted = take(QUOTED);
    const value = quoted
      ? quoted[2] ?? quoted[1].replace(/\\([^])/g, (whole, letter) => ESCAPES.get(letter) ?? whole)
      : take(BARE)?.[0].split(/[ \t]#/)[0].trim();
    if (value === undefined) return refuse(`the value of ${name} has no closing quote`);
    if (!take(BLANK)) return refuse(`the value of ${name} goes on after its closing quote`);
    entries.push([name, value]);
  }
  return { entries };
}
