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

/** One conditional write, or a run of plain ones that may overlap. */
interface Turn {
  conditional: boolean;
  open: number;
  /** The end of the turn before. */
  after: Promise<void> | undefined;
  over: PromiseWithResolvers<void>;
}

/** Keeps other writes to a path from coming between a conditional write's test and its call. */
export class Writes {
  readonly #latest = new Map<string, Turn>();

  async inTurn<T>(path: string, conditional: boolean, write: () => Promise<T>): Promise<T> {
    let turn = this.#latest.get(path);
    if (!turn || turn.conditional || conditional) {
      turn = { conditional, open: 0, after: turn?.over.promise, over: Promise.withResolvers() };
      this.#latest.set(path, turn);
    }
    turn.open++;
    try {
      if (turn.after) await turn.after;
      return await write();
    } finally {
      if (--turn.open === 0) {
        turn.over.resolve();
        if (this.#latest.get(path) === turn) this.#latest.delete(path);
      }
    }
  }
}
