/** `${VAR}`, `${VAR:-default}`, `${file:PATH}` and `$$` within one value. */
import { resolve } from "node:path";
import { readText } from "./read_text.ts";
import type { Path } from "./tree.ts";

export type Variables = ReadonlyMap<string, string>;

/** Where a description's references get their values. */
export interface Values {
  variables: Variables;
  /** What the path in `${file:PATH}` is relative to. */
  folder?: string;
  /** A file, or a variable that is not set, gives a placeholder. */
  withoutSecrets?: boolean;
  /** The same holds for the values that only another node uses. */
  isElsewhere?(at: Path): boolean;
}

export interface Filled {
  text: string;
  /** The variables named, each with its value unless the default was used. A file is `file:PATH`. */
  used: [name: string, value: string | undefined][];
  /** The absolute paths of the files named. */
  files: string[];
  /** Whether the value was one reference and nothing else. */
  whole: boolean;
  hasPlaceholder: boolean;
  faults: { code: string; message: string; hint: string }[];
}

const VARIABLE = String.raw`\$\{([A-Za-z_]\w*)(?::-([^{}]*))?\}`;
/** A path may have variables in it. */
const FILE = String.raw`\$\{file:((?:\$\{[^{}]*\}|[^{}])+)\}`;
const REFERENCE = new RegExp(String.raw`\$\$|${VARIABLE}|${FILE}|\$\{`, "g");

/** Long and plain enough for most schemas of a token or a password. */
const PLACEHOLDER = "placeholder0for0a0secret00000000";

/** Returns nothing if the values come to more than `room` characters. */
export function fillVariables(written: string, values: Values, room: number): Filled | undefined {
  const { variables, folder = ".", withoutSecrets } = values;
  const filled: Filled = {
    ...{ text: "", used: [], files: [] },
    ...{ whole: false, hasPlaceholder: false, faults: [] },
  };

  function fail(code: string, message: string, hint: string): undefined {
    filled.faults.push({ code, message, hint });
  }

  function placeholder(name: string): string {
    filled.used.push([name, undefined]);
    filled.hasPlaceholder = true;
    return PLACEHOLDER;
  }

  function variable(name: string, fallback: string | undefined): string | undefined {
    const value = variables.get(name);
    if (fallback !== undefined && !value) {
      filled.used.push([name, undefined]);
      return fallback.replaceAll("$$", "$");
    }
    if (value === undefined && withoutSecrets) return placeholder(name);
    filled.used.push([name, value]);
    return value ?? fail(
      "unset-variable",
      `the variable ${name} is not set`,
      `set it, pass --env-file, or give a default: \${${name}:-default}`,
    );
  }

  function file(path: string): string | undefined {
    const inner = fillVariables(path, values, room);
    if (!inner) return void (room = -1);
    filled.faults.push(...inner.faults);
    if (inner.faults.length > 0) return undefined;
    const name = `file:${path}`;
    const absolute = resolve(folder, inner.text);
    if (!inner.hasPlaceholder) filled.files.push(absolute);
    if (withoutSecrets) return placeholder(name);
    const { text, problem } = readText(absolute);
    const value = text.replace(/\n$/, "");
    filled.used.push([name, problem ? undefined : value]);
    // The system's own message may quote the path with a variable's value in it.
    return !problem ? value : fail(
      problem.code,
      `\${${name}}: ${problem.message.replaceAll(absolute, () => path)}`,
      `${problem.hint}; check and audit can do without it, with --without-secrets`,
    );
  }

  filled.text = written.replace(REFERENCE, (reference, name, fallback, path) => {
    if (reference === "$$") return "$";
    if (room < 0) return "";
    filled.whole = reference === written;
    const value = name ? variable(name, fallback) : path ? file(path) : fail(
      "bad-variable",
      "a variable is written ${NAME} or ${NAME:-default}",
      "write $$ for a dollar sign; a default cannot hold braces or another variable",
    );
    room -= value?.length ?? 0;
    return room < 0 ? "" : value ?? reference;
  });
  return room < 0 ? undefined : filled;
}
