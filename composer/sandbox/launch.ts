/** Starts a PD's process, and stands between it and the supervisor until it has gone. */
import { relative } from "node:path";
import type { ComposerMessage, Confinement } from "../../schemas/control.ts";
import { LIMITS } from "../../schemas/limits.ts";
import { remove } from "../base/cache_files.ts";
import { Failure } from "../base/errors.ts";
import { packageAccess, withPackages } from "../bundle/package_access.ts";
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
import { colourVariables, relayStdio, stdioStreams } from "./stdio.ts";

/** How long to read on after the exit, in case a program that the PD ran holds its pipes open. */
const DRAIN_MS = 500;
/** That time is counted in ticks. After a stall, a single timer would fire ahead of the last read. */
const DRAIN_TICKS = 10;
/** Of `limits.memory`. V8 must start to collect in earnest before garbage gets the PD killed. */
const HEAP_SHARE = 0.75;
const MiB = 1024 * 1024;

export interface Exit extends Status {
  /** The limit that it was killed for. */
  limit?: Limit;
}

export interface ProcessListener
  extends Pick<ControlListener, "message" | "violation" | "awaitsAnswer"> {
  /** With `stdio`, only the lines in which Deno reports a denial or a full heap. */
  output(stream: OutputStream, line: string): void;
  /** It has run into a limit that does not end it. */
  limited(message: string): void;
  /** Comes once, and last. */
  exit(exit: Exit): void;
}

export interface PdProcess<Message = ComposerMessage> {
  readonly pid: number;
  readonly memory?: number;
  /** Takes ownership of `socket`. */
  send(message: Message, socket?: ChannelEnd): void;
  signal(signal: Deno.Signal): void;
  /** Replaces its limits. `cpuTime` and `lifetime` count from now. */
  limit?(limits: ProcessLimits): void;
}

export function launch<Message = ComposerMessage>(
  loader: string,
  sandbox: Sandbox,
  listener: ProcessListener,
): PdProcess<Message> {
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
  const line = (stream: OutputStream, text: string): void => {
    if (stream === "stderr" && text.startsWith("# Fatal JavaScript out of memory")) {
      limit ??= "memory";
    }
    listener.output(stream, text);
  };
  const output = sandbox.stdio
    ? relayStdio(child, (report) => line("stderr", report))
    : readLines(child, { line, limited: listener.limited });
  const stopped = Promise.withResolvers<void>();
  const signal = (name: Deno.Signal): void => {
    if (name !== "SIGWINCH" && name !== "SIGUSR2") stopped.resolve();
    child.signal(name);
  };
  const watch = new LimitWatch(child, sandbox.limits, (passed) => {
    limit ??= passed;
    signal("SIGKILL");
  });
  child.exited.then(async ({ code, signal }) => {
    watch.stop();
    sandbox.keepCaches?.(denoDir);
    remove(denoDir);
    control.hurry();
    // The command's own output waits for a slow reader, unless someone has asked for an end.
    if (sandbox.stdio && !isOutsideWall(sandbox.permissions)) {
      await Promise.race([output, stopped.promise]);
    }
    const givenUp = Promise.withResolvers<void>();
    let ticks = DRAIN_TICKS;
    const timer = setInterval(() => --ticks > 0 || givenUp.resolve(), DRAIN_MS / DRAIN_TICKS);
    await Promise.race([Promise.all([output, control.ended]), givenUp.promise]);
    clearInterval(timer);
    for (const stream of [child.stdin, child.stdout, child.stderr]) stream?.destroy();
    control.close();
    await Promise.all([sandbox.stdio || output, control.ended]);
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
    signal,
    limit: (limits) => watch.restart(limits),
  };
}

function readLines(
  { stdout, stderr }: Child,
  { line, limited }: { line: ProcessListener["output"]; limited: ProcessListener["limited"] },
): Promise<unknown> {
  const reader = new OutputReader({
    line,
    dropping: () =>
      limited(
        `its output is past the limit of ${LIMITS.logLinesPerSecond} lines or ` +
          `${LIMITS.logBytesPerSecond / MiB} MiB a second, and some is dropped`,
      ),
  });
  return Promise.all([reader.read("stdout", stdout!), reader.read("stderr", stderr)]);
}

function start(
  loader: string,
  sandbox: Sandbox,
): { child: Child; denoDir: string; confinement: Confinement } {
  const { bundles, folder, limits, args, variables = {} } = sandbox;
  const packages = packageAccess(bundles);
  const permissions = withPackages(sandbox.permissions, packages);
  // Deno cannot grant a path that has a comma, and a PD can do without what it only might read.
  const inPackages = packages.read.filter((path) => !relative(folder, path).includes(","));
  const own = [...bundles.map(({ path }) => path), ...inPackages];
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
  const colours: Record<string, string> = sandbox.stdio ? colourVariables() : { NO_COLOR: "1" };
  const given = [...Object.keys(variables), ...colours.FORCE_COLOR ? ["FORCE_COLOR"] : []];
  const flags = permissionFlags({
    ...permissions,
    ...given.length > 0 && permissions.env !== true &&
      { env: [...permissions.env ?? [], ...given] },
    read: read === true || [...read, ...own],
    native: native === true || [...native, ...libc ? [libc] : []],
  }, folder).concat(packages.flags, sandbox.blind ? ["--ignore-read"] : []);
  const heap = `--v8-flags=--max-old-space-size=${Math.ceil(limits.memory * HEAP_SHARE / MiB)}`;
  using undo = new DisposableStack();
  const denoDir = undo.adopt(makeDenoDir(loader, sandbox), remove);
  const env = { ...startingVariables(denoDir, permissions), ...colours };
  const streams = sandbox.stdio ? stdioStreams() : undefined;
  const program = {
    args: ["run", ...flags, heap, loader, ...args],
    env,
    files: [loader, ...own],
    denoDir,
    streams,
  };
  const child = launcher().start(program, { ...sandbox, permissions });
  undo.move();
  const confinement = {
    libc: libc === undefined ? undefined : { path: libc, keep: permissions.native !== undefined },
    refuseWorkers: !child.readsHeldExactly && !outside && read !== true,
    dropDebugSignal: !child.blocksDebugSignal,
    umask: Deno.umask(),
    uid: Deno.uid()!,
    variables: [...grantedVariables(permissions.env), ...Object.entries(variables)],
  };
  return { child, denoDir, confinement };
}
