/** Starts a PD's process, and stands between it and the supervisor until it has gone. */
import type { ComposerMessage, Confinement } from "../../schemas/control.ts";
import { LIMITS } from "../../schemas/limits.ts";
import { remove } from "../base/cache_files.ts";
import { Failure } from "../base/errors.ts";
import { isOutsideWall, runsNativeCode } from "../plan/plan.ts";
import { launcher } from "./choose_launcher.ts";
import { type ControlListener, ControlSocket } from "./control_socket.ts";
import { makeDenoDir } from "./deno_dir.ts";
import { grantedVariables, startingVariables } from "./environment.ts";
import type { ChannelEnd, Child, Status } from "./launcher.ts";
import { type Limit, LimitWatch } from "./limit_watch.ts";
import { libcPath } from "./linux/libc.ts";
import { OutputReader, type OutputStream } from "./output_reader.ts";
import { permissionFlags } from "./permission_flags.ts";
import type { ProcessLimits, Sandbox } from "./sandbox.ts";

/** How long to read on after the exit, in case a program that the PD ran holds its pipes open. */
const DRAIN_MS = 500;
/** Of `limits.memory`. V8 must start to collect in earnest before garbage gets the PD killed. */
const HEAP_SHARE = 0.75;
const MiB = 1024 * 1024;

export interface Exit extends Status {
  /** The limit that it was killed for. */
  limit?: Limit;
}

export interface ProcessListener
  extends Pick<ControlListener, "message" | "violation" | "awaitsAnswer"> {
  output(stream: OutputStream, line: string): void;
  /** It has run into a limit that does not end it. */
  limited(message: string): void;
  /** Comes once, and last. */
  exit(exit: Exit): void;
}

export interface PdProcess {
  readonly pid: number;
  readonly memory?: number;
  /** Takes ownership of `socket`. */
  send(message: ComposerMessage, socket?: ChannelEnd): void;
  signal(signal: Deno.Signal): void;
  /** Replaces its limits. `cpuTime` and `lifetime` count from now. */
  limit?(limits: ProcessLimits): void;
}

export function launch(loader: string, sandbox: Sandbox, listener: ProcessListener): PdProcess {
  const { child, denoDir, confinement } = start(loader, sandbox);
  const control = new ControlSocket(child.control, {
    ...listener,
    started: child.seal,
    throttled: () =>
      listener.limited(
        `it is past the limit of ${LIMITS.controlMessagesPerSecond} control messages or ` +
          `${LIMITS.controlBytesPerSecond / MiB} MiB a second, and is read more slowly`,
      ),
  });
  control.send(confinement);

  let limit: Limit | undefined;
  const reader = new OutputReader({
    line(stream, line) {
      if (stream === "stderr" && line.startsWith("# Fatal JavaScript out of memory")) {
        limit ??= "memory";
      }
      listener.output(stream, line);
    },
    dropping: () =>
      listener.limited(
        `its output is past the limit of ${LIMITS.logLinesPerSecond} lines or ` +
          `${LIMITS.logBytesPerSecond / MiB} MiB a second, and some is dropped`,
      ),
  });
  const read = Promise.all([
    reader.read("stdout", child.stdout),
    reader.read("stderr", child.stderr),
    control.ended,
  ]);
  const watch = new LimitWatch(child, sandbox.limits, (passed) => {
    limit ??= passed;
    child.signal("SIGKILL");
  });
  child.exited.then(async ({ code, signal }) => {
    watch.stop();
    sandbox.keepCaches?.(denoDir);
    remove(denoDir);
    control.hurry();
    const timer = setTimeout(() => {
      for (const stream of [child.stdout, child.stderr]) stream.destroy();
      control.close();
    }, DRAIN_MS);
    await read;
    clearTimeout(timer);
    control.close();
    listener.exit({ code, signal, limit: signal === null ? undefined : limit });
  });
  return {
    get pid() {
      return child.pid;
    },
    get memory() {
      return watch.memory;
    },
    send: (message, socket) => control.send(message, socket),
    signal: child.signal,
    limit: (limits) => watch.restart(limits),
  };
}

function start(
  loader: string,
  sandbox: Sandbox,
): { child: Child; denoDir: string; confinement: Confinement } {
  const { permissions, bundles, folder, limits, args } = sandbox;
  const { read = [], native = [] } = permissions;
  const outside = isOutsideWall(permissions);
  const isNative = runsNativeCode(permissions) && !outside;
  if (isNative && launcher().lacks().length > 0) {
    throw new Failure(
      "exec and native need every protection of the kernel; see the doctor command",
    );
  }
  // The loader needs it for one call, and gives it up before it loads a plugin.
  const libc = isNative ? libcPath() : undefined;
  const flags = permissionFlags({
    ...permissions,
    read: read === true || [...read, ...bundles],
    native: native === true || [...native, ...libc ? [libc] : []],
  }, folder);
  const heap = `--v8-flags=--max-old-space-size=${Math.ceil(limits.memory * HEAP_SHARE / MiB)}`;
  using undo = new DisposableStack();
  const denoDir = undo.adopt(makeDenoDir(loader, sandbox), remove);
  const env = startingVariables(denoDir, permissions);
  const program = { args: ["run", ...flags, heap, loader, ...args], env, loader, denoDir };
  const child = launcher().start(program, sandbox);
  undo.move();
  const confinement = {
    libc: libc === undefined ? undefined : { path: libc, keep: permissions.native !== undefined },
    refuseWorkers: !child.readsHeldExactly && !outside && read !== true,
    variables: grantedVariables(permissions.env),
  };
  return { child, denoDir, confinement };
}
