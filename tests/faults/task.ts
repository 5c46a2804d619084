// What the fuzz and chaos tasks share.
import { parseArgs } from "node:util";

// Deno opens sockets for signals a while after it starts, which would upset the descriptor counts.
Deno.addSignalListener("SIGUSR2", () => {});

/** Reads `--NAME VALUE` flags. A flag whose default is a number takes a whole number. */
export function readFlags(defaults) {
  const names = Object.keys(defaults);
  try {
    const options = Object.fromEntries(names.map((name) => [name, { type: "string" }]));
    const given = Object.entries(parseArgs({ args: Deno.args, options }).values);
    return given.reduce((flags, [name, text]) => {
      if (typeof defaults[name] !== "number") return { ...flags, [name]: text };
      if (!/^\d+$/.test(text)) throw new Error(`--${name} takes a whole number, not "${text}"`);
      return { ...flags, [name]: Number(text) };
    }, defaults);
  } catch (error) {
    console.error(`${error.message}\nthe flags are ${names.map((name) => `--${name}`).join(", ")}`);
    Deno.exit(2);
  }
}

/** Whole seconds since the task began. */
export function elapsed() {
  return `${Math.round(performance.now() / 1000)} s`;
}
