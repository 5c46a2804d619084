/** Starts each PD through Deno's own APIs, with no FFI. Deno's checks alone confine it. */
import type { SendHandle } from "node:child_process";
import type { Socket } from "node:net";
import { join } from "node:path";
import process from "node:process";
import { LIMITS } from "../../../schemas/limits.ts";
import { remove } from "../../base/cache_files.ts";
import { Failure } from "../../base/errors.ts";
import { makeOperatorFolder, operatorFolder } from "../../base/operator_address.ts";
import { overlap, realPath } from "../../base/paths.ts";
import { ownFile } from "../../base/root.ts";
import type { ChannelEnd, Child, DenoProgram, ProcessLauncher, Status } from "../launcher.ts";
import { type Protection, PROTECTIONS } from "../protections.ts";
import type { Sandbox } from "../sandbox.ts";
import type { Orders, Report } from "./keeper.ts";
import { usageOf } from "./usage.ts";

/** Room for the keeper itself, and for a few copies of the largest control message. */
const KEEPER_BYTES = 16 * LIMITS.controlAnswerBytes;

export const portableLauncher: ProcessLauncher = {
  lacks: () => Object.keys(PROTECTIONS) as Protection[],
  start,
  channel,
  // The socket's mode keeps other users out, and `start` has Deno keep PDs out.
  isOperator: () => true,
  bytesWaiting: () => 0,
};

function start(
  { args: [command, ...args], env, denoDir, streams }: DenoProgram,
  sandbox: Sandbox,
): Child {
  const oneOutput = streams?.stdout === "stderr";
  const keeper = process.getBuiltinModule("node:child_process").spawn(
    Deno.execPath(),
    [
      "run",
      "--allow-all",
      "--quiet",
      "--no-config",
      ownFile("composer/sandbox/portable/keeper.ts"),
    ],
    {
      detached: true,
      stdio: [streams?.stdin ?? "ignore", "pipe", "pipe", "ipc", oneOutput ? "ignore" : "pipe"],
      env: { ...env, DENO_DIR: join(denoDir, "gen") },
    },
  );
  keeper.on("error", () => {});
  const group = keeper.pid;
  if (group === undefined) throw new Failure("Deno could not be started");
  const orders: Orders = {
    args: [command, ...denials(sandbox), ...args],
    env,
    cwd: sandbox.folder,
    stdout: oneOutput ? 2 : 4,
  };
  keeper.send(orders);

  let pid = group;
  let status: Status | undefined;
  let over = false;
  const signal = (name: Deno.Signal): void => {
    try {
      if (!over) Deno.kill(-group, name);
    } catch { /* It has just ended. */ }
  };
  keeper.on("message", (report: Report) => {
    if ("pid" in report) return void (pid = report.pid);
    status = report;
    signal("SIGKILL");
  });
  return {
    get pid() {
      return pid;
    },
    stdin: keeper.stdin ?? undefined,
    stdout: oneOutput ? undefined : keeper.stdio[4] as Socket,
    stderr: keeper.stderr!,
    control: {
      input: keeper.stdout!,
      sendNow(bytes, end) {
        if (!keeper.connected) return undefined;
        const line = new TextDecoder().decode(bytes);
        if (!end) keeper.send(line, () => {});
        else sendEnd(end, (handle, sent) => keeper.send(line, handle, sent));
        return bytes.length;
      },
    },
    readsHeldExactly: false,
    blocksDebugSignal: false,
    seal() {},
    signal,
    usage() {
      const flooded = usageOf(group).memory > KEEPER_BYTES;
      return { ...usageOf(pid), crowded: false, ...flooded && { memory: Infinity } };
    },
    exited: new Promise((resolve) =>
      keeper.once("exit", (code, name) => {
        signal("SIGKILL");
        over = true;
        resolve(status ?? { code, signal: name });
      })
    ),
  };
}

/** Connecting to a Unix socket takes `net: true`, and leave to read and write its path. */
function denials({ permissions: { net, write = [] } }: Sandbox): string[] {
  const folders = [...new Set([operatorFolder(), realPath(operatorFolder())])];
  const covered = write === true ||
    write.some((path) => folders.some((folder) => overlap(path, folder)));
  return net === true && covered ? [`--deny-write=${folders.join(",")}`] : [];
}

/** The ends whose copy is on its way to a keeper. */
const sending = new WeakMap<ChannelEnd, Promise<unknown>>();

function sendEnd(end: ChannelEnd, send: (handle: SendHandle, sent: () => void) => void): void {
  const { handle } = end.source as { handle: SendHandle };
  sending.set(end, new Promise<void>((sent) => send(handle, sent)));
}

/** The address lies in a folder that only this user can open, and goes before this returns. */
async function channel(): Promise<[ChannelEnd, ChannelEnd]> {
  const { createServer, Socket } = process.getBuiltinModule("node:net");
  const folder = Deno.makeTempDirSync({ dir: makeOperatorFolder() });
  const path = join(folder, "channel");
  const server = createServer({ pauseOnConnect: true });
  try {
    return await new Promise((resolve, reject) => {
      const near = new Socket().pause().on("error", reject);
      const connected = new Promise((done) => near.once("connect", done));
      server.on("error", reject).listen(path, () => near.connect(path));
      server.once("connection", (far) => connected.then(() => resolve([endOf(near), endOf(far)])));
    });
  } finally {
    server.close();
    remove(folder);
  }
}

function endOf(socket: Socket): ChannelEnd {
  const end: ChannelEnd = {
    source: { handle: Reflect.get(socket, "_handle") },
    close: () => void Promise.resolve(sending.get(end)).then(() => socket.destroy()),
  };
  return end;
}
