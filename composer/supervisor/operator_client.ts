import { Failure } from "../base/errors.ts";
import type { OperatorAnswers, OperatorRequest } from "./operator_server.ts";
import { CheckFailure } from "./reloader.ts";
import { findSystem, partsOf, type Target } from "./running_systems.ts";

/** A composer that takes longer than this to answer is taken to be stuck. */
const PATIENCE_MS = 30_000;
/** A replacement may have to fetch packages, and to wait for every limit twice. */
const REPLACING_MS = 30 * 60_000;

export class NotRunning extends Failure {
  constructor(system: Target) {
    super(`${nameOf(system)} is not running; the ls command lists what is, and up starts a system`);
  }
}

/** Puts one request to a running system, given by its file or its name. */
export async function operate<Request extends OperatorRequest>(
  system: Target,
  request: Request,
): Promise<OperatorAnswers[Request["command"]]> {
  const [answer] = await Array.fromAsync(answerLines(system, request));
  const { value, error, diagnostics } = JSON.parse(answer);
  if (diagnostics) throw new CheckFailure(diagnostics);
  if (error !== undefined) throw new Failure(error);
  return value;
}

/** The lines that the composer sends in answer, of which there is at least one. */
export async function* answerLines(
  system: Target,
  request: OperatorRequest,
): AsyncGenerator<string> {
  const connection = await findSystem(system);
  if (!connection) throw new NotRunning(system);
  const timer = setTimeout(() => connection.close(), patienceFor(request));
  let answered = false;
  let rest = "";
  try {
    await connection.writable.getWriter().write(
      new TextEncoder().encode(`${JSON.stringify(request)}\n`),
    );
    for await (const chunk of connection.readable.pipeThrough(new TextDecoderStream())) {
      clearTimeout(timer);
      const lines = chunk.split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop()!;
      answered ||= lines.length > 0;
      yield* lines;
    }
  } catch { /* What did arrive tells whether it answered. */ }
  clearTimeout(timer);
  if (!answered) throw new Failure(`the composer of ${nameOf(system)} did not answer`);
}

function patienceFor(request: OperatorRequest): number {
  if (request.command === "reload" || request.command === "restart") return REPLACING_MS;
  return PATIENCE_MS + (request.command === "call" ? request.timeout ?? 0 : 0);
}

export function nameOf(target: Target): string {
  const { system, node } = partsOf(target);
  return node === undefined ? system : `node ${node} of ${system}`;
}
