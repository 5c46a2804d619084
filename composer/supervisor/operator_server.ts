/** The local socket behind `ps`, `kill`, `down`, `call` and `model`: one JSON line in, one out. */
import { createServer, type Socket } from "node:net";
import * as z from "zod";
import { LIMITS } from "../../schemas/limits.ts";
import { Failure } from "../base/errors.ts";
import type { ModelState } from "../model/model_state.ts";
import { launcher } from "../sandbox/choose_launcher.ts";
import { operatorAddress } from "../base/operator_address.ts";
import type { OperatorReply, PdStatus, System } from "./system.ts";

const requestSchema = z.discriminatedUnion("command", [
  z.object({ command: z.literal(["ps", "model", "down"]) }),
  z.object({ command: z.literal("kill"), pd: z.string() }),
  z.object({
    command: z.literal("call"),
    server: z.string(),
    method: z.string(),
    input: z.unknown().optional(),
    timeout: z.number().optional(),
  }),
]);

export type OperatorRequest = z.infer<typeof requestSchema>;

export interface OperatorAnswers {
  ps: { composer: { pid: number }; pds: PdStatus[] };
  model: ModelState;
  down: undefined;
  kill: undefined;
  call: OperatorReply;
}

/** What only the command that runs the system can do. */
interface Actions {
  down(): void;
}

/** Throws a `Failure` if the description is up already. */
export async function serveOperator(system: System, actions: Actions): Promise<Disposable> {
  const { socket: path, lock: lockPath } = await operatorAddress(system.plan.file);
  const lock = takeLock(lockPath);
  // With the lock in hand, a socket there can only be from a composer that crashed.
  remove(path);
  const server = createServer((socket) =>
    converse(socket, (request) => carryOut(system, actions, request))
  );
  await new Promise<void>((resolve, reject) => server.on("error", reject).listen(path, resolve));
  Deno.chmodSync(path, 0o600);
  return {
    [Symbol.dispose]() {
      server.close();
      remove(path);
      remove(lockPath);
      lock.close();
    },
  };
}

/** The kernel frees the lock however the composer ends. */
function takeLock(path: string): Deno.FsFile {
  for (;;) {
    const lock = Deno.openSync(path, { create: true, write: true, mode: 0o600 });
    if (!lock.tryLockSync(true)) {
      lock.close();
      throw new Failure("this description is already running; stop it with the down command");
    }
    // A composer that was just leaving may have removed the file that we opened.
    if (lock.statSync().nlink !== 0) return lock;
    lock.close();
  }
}

function converse(socket: Socket, answer: (request: OperatorRequest) => unknown): void {
  socket.on("error", () => {});
  // File modes keep other users out, but a PD is the same user, and its grants may cover the socket.
  if (!launcher().isOperator(Reflect.get(socket, "_handle").fd)) return void socket.destroy();
  let text = "";
  socket.setEncoding("utf8").on("data", async (chunk: string) => {
    text += chunk;
    if (text.length > LIMITS.controlAnswerBytes) socket.destroy();
    if (!chunk.endsWith("\n")) return;
    try {
      const request = requestSchema.parse(JSON.parse(text));
      socket.write(`${JSON.stringify({ value: await answer(request) })}\n`);
      // For `down` the socket closes as the composer exits, which is how its caller knows.
      if (request.command !== "down") socket.end();
    } catch (error) {
      socket.end(`${JSON.stringify({ error: (error as Error).message })}\n`);
    }
  });
}

function carryOut(system: System, actions: Actions, request: OperatorRequest): unknown {
  switch (request.command) {
    case "ps":
      return { composer: { pid: Deno.pid }, pds: system.ps() };
    case "model":
      return system.model();
    case "down":
      return actions.down();
    case "kill":
      return system.kill(request.pd);
    case "call":
      return system.call(request);
  }
}

function remove(path: string): void {
  try {
    Deno.removeSync(path);
  } catch { /* There is none. */ }
}
