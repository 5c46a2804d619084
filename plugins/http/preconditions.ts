/**
 * Conditional requests (RFC 9110, 13). A JSON route's value has no entity tag and no date, so no tag
 * matches and a date is ignored. What is left is `*`, which asks whether there is a value.
 */
import { emptyReply, jsonReply, type Reply } from "./reply.ts";

export function isConditional({ headers }: Request): boolean {
  return headers.has("if-match") || headers.get("if-none-match") === "*";
}

/** The answer if a condition fails, as each does if it is not known whether the value `exists`. */
export function unmetCondition(
  { method, headers }: Request,
  exists: boolean | undefined,
): Reply | undefined {
  const ifMatch = headers.get("if-match");
  if (ifMatch !== null && !(ifMatch === "*" && exists)) return failed("If-Match");
  if (headers.get("if-none-match") !== "*" || exists === false) return undefined;
  return method === "GET" || method === "HEAD" ? emptyReply(304) : failed("If-None-Match");
}

function failed(header: string): Reply {
  const message = `the condition in ${header} does not hold`;
  return jsonReply(JSON.stringify({ error: { code: "PRECONDITION_FAILED", message } }), 412);
}

/** Keeps other writes to a path from coming between a conditional write's test and its call. */
export class Writes {
  readonly #open = new Map<string, Set<{ conditional: boolean; done: Promise<unknown> }>>();

  inTurn<T>(path: string, conditional: boolean, write: () => Promise<T>): Promise<T> {
    const open = this.#open.get(path) ?? new Set();
    this.#open.set(path, open);
    const earlier = [...open].filter((other) => conditional || other.conditional);
    const done = earlier.length === 0
      ? write()
      : Promise.allSettled(earlier.map(({ done }) => done)).then(write);
    const entry = { conditional, done };
    open.add(entry);
    return done.finally(() => {
      open.delete(entry);
      if (open.size === 0) this.#open.delete(path);
    });
  }
}
