/** Runs spawned code, and words its failures for its author. */
import { Buffer } from "node:buffer";
import process from "node:process";
import { CallError } from "../../plugins/sdk/call_error.ts";
import { FLAG_ADVICE, NOT_GRANTED } from "../../schemas/denial_words.ts";
import { messageOf } from "../base/errors.ts";
import { Snapshot } from "../wire/snapshot.ts";
import { checkAll } from "../wire/transfer.ts";

const URL_START = "data:application/typescript;base64,";
/** A place in the code. In a frame, Deno leaves out the middle of a long URL. */
const PLACE = /data:application\/typescript;base64,[\w+/=.]*:(\d+):\d+/;
const MAX_MESSAGE = 3000;
const MAX_QUOTED = 200;

interface JobContext {
  readonly rdes: object;
  readonly input: unknown;
  readonly signal: AbortSignal;
}

/** Rejects only with a `CallError`. An error that the code leaves uncaught ends the run too. */
export function runCode(code: string, context: JobContext): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const threw = (error: unknown): void => reject(failure("THREW", error, { code, context }));
    process.on("uncaughtException", threw).on("unhandledRejection", threw);
    const call = async ({ default: main }: { default?: unknown }): Promise<void> => {
      if (typeof main !== "function") {
        const example = "export default async ({ rdes, input }) => { … }";
        return reject(
          new CallError("INVALID_ARGUMENT", `the code must export a function: ${example}`),
        );
      }
      const result = await main(context);
      const problem = whyUnsendable(result);
      if (problem) reject(problem);
      else resolve(result);
    };
    importCode(code).then(
      call,
      (error) =>
        reject(failure(neverRan(error) ? "INVALID_ARGUMENT" : "THREW", error, { code, context })),
    ).catch(threw);
  });
}

/** Deno strips the types. The code is in no file, and can import none by a relative path. */
function importCode(code: string): Promise<{ default?: unknown }> {
  return import(URL_START + Buffer.from(code).toString("base64"));
}

/** Whether the code did not parse or link, rather than threw as its top level ran. */
function neverRan(error: unknown): boolean {
  const { code, name, message } = Object(error);
  return code === "ERR_MODULE_NOT_FOUND" || name === "SyntaxError" && PLACE.test(message);
}

function whyUnsendable(result: unknown): CallError | undefined {
  try {
    checkAll(Snapshot.of(result).references, { process: 0 });
  } catch (error) {
    const code = (error as CallError).code === "LIMIT_EXCEEDED" ? "LIMIT_EXCEEDED" : "THREW";
    return new CallError(code, `the result cannot be sent: ${messageOf(error)}`);
  }
}

function failure(
  kind: string,
  error: unknown,
  { code, context }: { code: string; context: JobContext },
): CallError {
  const number = PLACE.exec(`${messageOf(error)}\n${Object(error).stack}`)?.[1];
  const line = code.split(/\r\n|[\n\r]/)[Number(number) - 1]?.trim().slice(0, MAX_QUOTED);
  const place = line === undefined ? "" : `\n    at line ${number}: ${line}`;
  const missing = error instanceof CallError ? error.missing : undefined;
  return new CallError(kind, `${headline(error, line, context).slice(0, MAX_MESSAGE)}${place}`, {
    missing,
  });
}

/** Deno's advice is about its own flags and files, which the code's author has no say in. */
function headline(error: unknown, line: string | undefined, { rdes }: JobContext): string {
  if (!(error instanceof Error)) {
    return `it threw ${typeof error === "string" ? error : messageOf(error)}`;
  }
  const message = error.message.replace(new RegExp(`(?<!\\s)\\s+at ${PLACE.source}[^]*`), "")
    .replace(FLAG_ADVICE, "").replace(NOT_GRANTED, "");
  if (error instanceof CallError) return `${error.code}: ${message}`;
  if (Object(error).code === "ERR_MODULE_NOT_FOUND") {
    if (message.startsWith("SyntaxError")) return message.split("\n")[0];
    return `this import is not allowed: code may import bulkhead, zod, node: modules and its template's imports`;
  }
  const absent = /\brdes\.(\w+)/.exec(line ?? "")?.[1];
  const hint = error.name === "NotCapable"
    ? ", which this instance was not granted"
    : error instanceof TypeError && absent && !(absent in rdes)
    ? ` (there is no RDE "${absent}"; this code has: ${Object.keys(rdes).join(", ") || "none"})`
    : "";
  return `${error.name}: ${message}${hint}`;
}
