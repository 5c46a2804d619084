/** Starts a PD's process. */
import { Socket } from "node:net";
import type { ComposerMessage } from "../../schemas/control.ts";
import { LIMITS } from "../../schemas/limits.ts";
import { remove } from "../base/cache_files.ts";
import { confinementOf, type Sandbox } from "./confinement.ts";
import { type ControlListener, ControlSocket } from "./control_socket.ts";
import { makeDenoDir } from "./deno_dir.ts";
import { startingVariables } from "./environment.ts";
import { closeDescriptor, libcPath, socketPair } from "./libc.ts";
import { watchMemory } from "./memory_watch.ts";
import { OutputReader, type OutputStream } from "./output_reader.ts";
import { permissionFlags } from "./permission_flags.ts";
import { onExit, pipe, spawnDeno, type Status } from "./spawn.ts";

/** How long to read on after the exit, in case a program that the PD ran holds its pipes open. */
const DRAIN_MS = 500;
/** Of `limits.memory`. V8 must start to collect in earnest before garbage gets the PD killed. */
const HEAP_SHARE = 0.75;
const MiB = 1024 * 1024;

export interface Exit extends Status {
  outOfMemory: boolean;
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
  send(message: ComposerMessage, socket?: number): void;
  signal(signal: "SIGTERM" | "SIGKILL"): void;
}

export function launch(loader: string, sandbox: Sandbox, listener: ProcessListener): PdProcess {
  const { pid, denoDir, ends } = startProcess(loader, sandbox);
  const [stdout, stderr] = ends.slice(0, 2).map((fd) =>
    new Socket({ fd, readable: true, writable: false })
  );
  const control = new ControlSocket(ends[2], {
    ...listener,
    throttled: () =>
      listener.limited(
        `it is past the limit of ${LIMITS.controlMessagesPerSecond} control messages or ` +
          `${LIMITS.controlBytesPerSecond / MiB} MiB a second, and is read more slowly`,
      ),
  });
  control.send(confinementOf(sandbox, [loader, denoDir]));

  let outOfMemory = false;
  let exited = false;
  const reader = new OutputReader({
    line(stream, line) {
      outOfMemory ||= stream === "stderr" && line.startsWith("# Fatal JavaScript out of memory");
      listener.output(stream, line);
    },
    dropping: () =>
      listener.limited(
        `its output is past the limit of ${LIMITS.logLinesPerSecond} lines or ` +
          `${LIMITS.logBytesPerSecond / MiB} MiB a second, and some is dropped`,
      ),
  });
  const read = Promise.all([
    reader.read("stdout", stdout),
    reader.read("stderr", stderr),
    control.ended,
  ]);
  const process = {
    pid,
    memory: 0,
    send: (message: ComposerMessage, socket?: number) => control.send(message, socket),
    signal: (signal: "SIGTERM" | "SIGKILL") => void (exited || signalGroup(pid, signal)),
  };
  const unwatch = watchMemory(pid, (bytes) => {
    process.memory = bytes;
    if (bytes <= sandbox.memoryLimit) return;
    outOfMemory = true;
    process.signal("SIGKILL");
  });
  onExit(pid, async ({ code, signal }) => {
    unwatch();
    sandbox.keepCaches?.(denoDir);
    remove(denoDir);
    // The programs that it ran go with it.
    if (sandbox.permissions.run) process.signal("SIGKILL");
    exited = true;
    control.hurry();
    const timer = setTimeout(() => {
      for (const stream of [stdout, stderr]) stream.destroy();
      control.close();
    }, DRAIN_MS);
    await read;
    clearTimeout(timer);
    control.close();
    listener.exit({ code, signal, outOfMemory: outOfMemory && signal !== null });
  });
  return process;
}

/** `ends` are ours of its standard output, its standard error and its control channel. */
function startProcess(
  loader: string,
  { permissions, bundles, folder, memoryLimit, args }: Sandbox,
): { pid: number; denoDir: string; ends: number[] } {
  const { read = [], ffi = [], run } = permissions;
  const flags = permissionFlags({
    ...permissions,
    read: read === true || [...read, ...bundles],
    // The loader gives this up before it loads a plugin.
    ffi: ffi === true || [...ffi, libcPath()],
  }, folder);
  const heap = `--v8-flags=--max-old-space-size=${Math.ceil(memoryLimit * HEAP_SHARE / MiB)}`;
  using undo = new DisposableStack();
  using theirs = new DisposableStack();
  const denoDir = undo.adopt(makeDenoDir(loader, { bundles, memoryLimit }), remove);
  const pairs = [pipe, pipe, socketPair].map((make) => {
    const [near, far] = make();
    return [undo.adopt(near, closeDescriptor), theirs.adopt(far, closeDescriptor)];
  });
  const pid = spawnDeno({
    args: ["run", ...flags, heap, loader, ...args],
    env: startingVariables(denoDir, run !== undefined),
    cwd: folder,
    descriptors: pairs.map(([, far]) => far),
  });
  undo.move();
  return { pid, denoDir, ends: pairs.map(([near]) => near) };
}

function signalGroup(pid: number, signal: Deno.Signal): void {
  try {
    Deno.kill(-pid, signal);
  } catch { /* It has just ended. */ }
}
