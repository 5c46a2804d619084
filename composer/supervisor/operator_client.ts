import { Failure } from "../base/errors.ts";
import { operatorAddress } from "../base/operator_address.ts";
import type { OperatorAnswers, OperatorRequest } from "./operator_server.ts";

/** A composer that takes longer than this to answer is taken to be stuck. */
const PATIENCE_MS = 30_000;

/** Puts one request to the running system of a description. */
export async function operate<Request extends OperatorRequest>(
  file: string,
  request: Request,
): Promise<OperatorAnswers[Request["command"]]> {
  const { socket: path } = await operatorAddress(file);
  const connection = await Deno.connect({ transport: "unix", path }).catch(() => {
    throw new Failure(`${file} is not running; start it with the up command`);
  });
  const patience = PATIENCE_MS + ("timeout" in request ? request.timeout ?? 0 : 0);
  const timer = setTimeout(() => connection.close(), patience);
  let text = "";
  try {
    await connection.writable.getWriter().write(
      new TextEncoder().encode(`${JSON.stringify(request)}\n`),
    );
    for await (const chunk of connection.readable.pipeThrough(new TextDecoderStream())) {
      clearTimeout(timer);
      text += chunk;
    }
  } catch { /* What did arrive tells whether it answered. */ }
  clearTimeout(timer);
  if (!text.endsWith("\n")) throw new Failure(`the composer of ${file} did not answer`);
  const { value, error } = JSON.parse(text);
  if (error !== undefined) throw new Failure(error);
  return value;
}
