/** Tells the composer what a plugin tried to use, so that the log can say which grants it lacks. */
import process from "node:process";
import type { PdMessage } from "../schemas/control.ts";
import { FLAG_ADVICE, NOT_GRANTED } from "../schemas/denial_words.ts";

/** Of each kind. */
const MOST_REPORTS = 200;

export function observeAccess(send: (message: PdMessage) => void): void {
  // A plugin may catch a denial and say nothing, so it is noticed as Deno names the error.
  const denied = once((message) => send({ type: "denied", message }));
  Object.defineProperty(Deno.errors.NotCapable.prototype, "name", {
    get: () => "NotCapable",
    set(this: Error) {
      denied(this.message);
      // Deno advises a flag of its own, which no command of Bulkhead takes.
      this.message = this.message.replace(FLAG_ADVICE, NOT_GRANTED);
    },
  });

  // A variable that is not granted reads as unset. Only the composer knows whether it is.
  const asked = once((variable) => send({ type: "asked", variable }));
  const { get } = Deno.env;
  Deno.env.get = (name) => {
    const value = get(name);
    if (value === undefined && typeof name === "string" && name.length <= 256) asked(name);
    return value;
  };
  Deno.env.has = (name) => Deno.env.get(name) !== undefined;
}

/** Deno wants `sys: true` even to read the mask, which many libraries do and which reveals nothing. */
export function answerUmask(mask: number): void {
  const { umask } = Deno;
  const answer = (given?: string | number): number => {
    const wanted = typeof given === "string" ? parseInt(given, 8) : given ?? mask;
    const before = mask;
    if (wanted !== mask) umask(wanted);
    mask = wanted;
    return before;
  };
  Object.defineProperty(Deno, "umask", { value: answer });
  process.umask = answer;
}

function once(report: (text: string) => void): (text: string) => void {
  const seen = new Set<string>();
  return (text) => {
    if (seen.has(text) || seen.size >= MOST_REPORTS) return;
    seen.add(text);
    report(text);
  };
}
