/** `${VAR}`, `${VAR:-default}` and `$$` within one value. */

export type Variables = ReadonlyMap<string, string>;

export interface Filled {
  text: string;
  /** The variables named, each with its value unless the default was used. */
  used: [name: string, value: string | undefined][];
  /** Whether the value was one variable and nothing else. */
  whole: boolean;
  faults: { code: string; message: string; hint: string }[];
}

const REFERENCE = /\$\$|\$\{([A-Za-z_]\w*)(?::-([^{}]*))?\}|\$\{/g;

/** Returns nothing if the variables' values come to more than `room` characters. */
export function fillVariables(
  written: string,
  variables: Variables,
  room: number,
): Filled | undefined {
  const filled: Omit<Filled, "text"> = { used: [], whole: false, faults: [] };
  const text = written.replace(REFERENCE, (reference, name?: string, fallback?: string) => {
    if (reference === "$$") return "$";
    if (name === undefined) {
      filled.faults.push({
        code: "bad-variable",
        message: "a variable is written ${NAME} or ${NAME:-default}",
        hint: "write $$ for a dollar sign; a default cannot hold braces or another variable",
      });
      return reference;
    }
    filled.whole = reference === written;
    const value = variables.get(name);
    if (fallback !== undefined && !value) {
      filled.used.push([name, undefined]);
      return fallback.replaceAll("$$", "$");
    }
    filled.used.push([name, value]);
    if (value === undefined) {
      filled.faults.push({
        code: "unset-variable",
        message: `the variable ${name} is not set`,
        hint: `set it, pass --env-file, or give a default: \${${name}:-default}`,
      });
    }
    room -= value?.length ?? 0;
    return room < 0 ? "" : value ?? reference;
  });
  return room < 0 ? undefined : { ...filled, text };
}
