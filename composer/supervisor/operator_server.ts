/** The local socket behind the operator's commands: one JSON line in, and one out but for `logs`. */
import { createServer, type Socket } from "node:net";
import * as z from "zod";
import { LIMITS } from "../../schemas/limits.ts";
import { remove } from "../base/cache_files.ts";
import { Failure } from "../base/errors.ts";
import type { ModelState } from "../model/model_state.ts";
import { launcher } from "../sandbox/choose_launcher.ts";
import { operatorAddress } from "../base/operator_address.ts";
import { CheckFailure, type Reloaded } from "./reloader.ts";
import { recordPath, type SystemRecord, writeRecord } from "./running_systems.ts";
import type { Changed, OperatorReply, PdStatus, System } from "./system.ts";

/** A follower of the log that falls further behind is dropped. */
const MAX_UNREAD_BYTES = 32 * 1024 * 1024;

const requestSchema = z.discriminatedUnion("command", [
  z.object({ command: z.literal(["ps", "model", "down", "reload"]) }),
  z.object({ command: z.literal(["kill", "restart"]), pd: z.string() }),
  z.object({ command: z.literal("logs"), follow: z.boolean() }),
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
  reload: Reloaded;
  restart: Changed;
  /** The lines so far, then `{}`, and with `follow` each new one. */
  logs: never;
}

/** What only the command that runs the system can do. */
interface Actions {
  about: Pick<SystemRecord, "given" | "detached" | "node">;
  down(): void;
  reload(): Promise<Reloaded>;
  restart(pd: string): Promise<Changed>;
  /** Gives the log so far, and then each new line until the returned function is called. */
  follow(follower: (lines: string) => void): () => void;
}

/** Throws a `Failure` if the description is up already. */
export async function serveOperator(system: System, actions: Actions): Promise<Disposable> {
  const { socket: path, lock: lockPath } = await operatorAddress(
    system.plan.file,
    actions.about.node,
  );
  const lock = takeLock(lockPath);
  // With the lock in hand, a socket there can only be from a composer that crashed.
  remove(path);
  const since = new Date().toISOString();
  const record = (): void => {
    const { name, file } = system.plan;
    writeRecord(path, { name, file, pid: Deno.pid, since, ...actions.about });
  };
  record();
  const reload = (): Promise<Reloaded> => actions.reload().finally(record);
  const server = createServer((socket) => converse(socket, system, { ...actions, reload }));
  await new Promise<void>((resolve, reject) => server.on("error", reject).listen(path, resolve));
  Deno.chmodSync(path, 0o600);
  return {
    [Symbol.dispose]() {
      server.close();
      remove(path);
      remove(recordPath(path));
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

function converse(socket: Socket, system: System, actions: Actions): void {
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
      if (request.command === "logs") return sendLog(socket, actions, request.follow);
      socket.write(`${JSON.stringify({ value: await carryOut(system, actions, request) })}\n`);
      // For `down` the socket closes as the composer exits, which is how its caller knows.
      if (request.command !== "down") socket.end();
    } catch (error) {
      const diagnostics = error instanceof CheckFailure ? error.diagnostics : undefined;
      socket.end(`${JSON.stringify({ error: (error as Error).message, diagnostics })}\n`);
    }
  });
}

function sendLog(socket: Socket, actions: Actions, follow: boolean): void {
  const unfollow = actions.follow((lines) => {
    if (socket.writableLength > MAX_UNREAD_BYTES) socket.destroy();
    else if (socket.writable) socket.write(lines);
  });
  socket.on("close", unfollow).write("{}\n");
  if (!follow) socket.end();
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
    case "reload":
      return actions.reload();
    case "restart":
      return actions.restart(request.pd);
    case "call":
      return system.call(request);
  }
}
