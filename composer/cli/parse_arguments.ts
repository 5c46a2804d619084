import { parseArgs } from "node:util";
import { UsageError } from "../base/errors.ts";
import { kindOnDisk } from "../base/paths.ts";
import { descriptionAt } from "../bundle/build_folder.ts";
import { type Arguments, type Command, DEFAULT_FILE, type Flag } from "./command.ts";

/** Reads a command's words against its usage and flags. Throws a `UsageError` if they do not fit. */
export function parseArguments(command: Command, words: string[]): Arguments {
  const flags = new Map(Object.entries(command.flags ?? {}));
  const own = ownWords(command, words);
  const given = new Map<string, string[]>();
  const positionals: string[] = [];
  for (const token of tokensOf(command, own)) {
    if (token.kind === "positional") positionals.push(token.value);
    if (token.kind !== "option") continue;
    const flag = flags.get(token.name);
    if (!flag) throw new UsageError(`unknown option ${token.rawName}`);
    checkValue(token.rawName, flag, token.value);
    const earlier = flag.multiple ? given.get(token.name) ?? [] : [];
    given.set(token.name, [...earlier, token.value ?? ""]);
  }
  positionals.push(...words.slice(own.length));
  checkCount(command.usage, positionals);
  // A build's folder stands for its description.
  const files = command.usage.startsWith("[FILE...")
    ? Infinity
    : Number(/^\[?FILE/.test(command.usage));
  positionals.slice(0, files).forEach((path, index) => positionals[index] = descriptionAt(path));
  return {
    positionals,
    has: (name) => given.has(name),
    values: (name) => given.get(name) ?? [],
    value(name) {
      const choices = flags.get(name)?.value;
      return given.get(name)?.at(-1) ?? (Array.isArray(choices) ? choices[0] : undefined);
    },
  };
}

/** The words that are Bulkhead's to read. */
export function ownWords(command: Command, words: string[]): string[] {
  if (!command.restIsOperands) return words;
  return words.slice(0, tokensOf(command, words).find(({ kind }) => kind === "positional")?.index);
}

function tokensOf({ flags = {} }: Command, words: string[]) {
  const options = Object.fromEntries(
    Object.entries(flags).map((
      [name, { value, short }],
    ) => [name, { type: value ? "string" : "boolean", ...short && { short } } as const]),
  );
  const args = words.map((word) => standIn(word, Object.values(flags)));
  return parseArgs({ args, options, strict: false, tokens: true }).tokens.map((token) => {
    if (token.kind === "positional") return { ...token, value: words[token.index] };
    const hasNextWord = token.kind === "option" && token.inlineValue === false;
    return hasNextWord ? { ...token, value: words[token.index + 1] } : token;
  });
}

/**
 * `parseArgs` reads `-abc` as a word for each letter. It would split a negative number, take a dash
 * among the letters for `--`, and overflow the stack on a long word.
 */
function standIn(word: string, flags: Flag[]): string {
  if (/^-\d/.test(word)) return "number";
  if (!/^-[^-]/.test(word)) return word;
  const switches = flags.flatMap(({ short, value }) => short && !value ? short : []);
  let end = 1;
  while (switches.includes(word[end])) end++;
  const takesValue = flags.some(({ short, value }) => value && short === word[end]);
  const rest = takesValue ? word.slice(end) : word.charAt(end).replace("-", "?");
  return `-${[...new Set(word.slice(1, end))].join("")}${rest}`;
}

function checkValue(name: string, flag: Flag, value: string | undefined): void {
  if (flag.value === undefined) {
    if (value !== undefined) throw new UsageError(`${name} takes no value`);
  } else if (value === undefined || value.startsWith("--")) {
    throw new UsageError(`${name} needs a value`);
  } else if (typeof flag.value !== "string" && !flag.value.includes(value)) {
    throw new UsageError(`${name} must be one of ${flag.value.join(", ")}, not "${value}"`);
  }
}

/** Also fills in the default file. */
function checkCount(usage: string, positionals: string[]): void {
  const names = usage.split(" ").filter(Boolean);
  const required = names.filter((name) => !name.startsWith("["));
  if (positionals.length < required.length) {
    throw new UsageError(`missing ${required[positionals.length].replace("...", "")}`);
  }
  if (usage.startsWith("[FILE") && positionals.length === required.length) {
    if (!kindOnDisk(DEFAULT_FILE) && descriptionAt(".") !== ".") positionals.unshift(".");
    else if (!kindOnDisk(DEFAULT_FILE)) {
      throw new UsageError(`missing FILE, and there is no ${DEFAULT_FILE} in this folder`);
    } else positionals.unshift(DEFAULT_FILE);
  }
  if (positionals.length > names.length && !usage.includes("...")) {
    throw new UsageError(`unexpected argument "${positionals[names.length]}"`);
  }
}
