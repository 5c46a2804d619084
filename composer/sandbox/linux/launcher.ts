/** Starts each PD behind the wall. */
import { Socket } from "node:net";
import { isOutsideWall } from "../../plan/plan.ts";
import type {
  ChannelEnd,
  Child,
  ControlWire,
  DenoProgram,
  ProcessLauncher,
  Status,
} from "../launcher.ts";
import { usageOf } from "../proc.ts";
import type { Sandbox } from "../sandbox.ts";
import {
  AT_FDCWD,
  closeDescriptor,
  O_CLOEXEC,
  O_PATH,
  outOfDescriptors,
  peerOf,
  pipe,
  receiveDescriptor,
  sendNow,
  setSendBuffer,
  socketPair,
} from "./descriptors.ts";
import { onExit, signalNumber, Tether } from "./exits.ts";
import { Family } from "./family.ts";
import { kernel, kernelLacks } from "./kernel.ts";
import { syscall } from "./libc.ts";
import { answerQuestions } from "./questions.ts";
import { RLIMIT, spawnDeno } from "./spawn.ts";
import { survey } from "./survey.ts";
import { wallOf } from "./wall.ts";

/** What does not fit waits in the PD, where Deno copies it twice more. */
const SEND_BUFFER_BYTES = 1024 * 1024;
const FIONREAD = 0x541b;

export const linuxLauncher: ProcessLauncher = {
  lacks: kernelLacks,
  start,
  adopt: controlWire,

  channel: () =>
    Promise.try(() => {
      const [near, far] = socketPair();
      return [channelEnd(near), channelEnd(far)];
    }),

  isOperator(socket) {
    const peer = peerOf(socket);
    const limit = new BigUint64Array(2);
    return peer?.uid === Deno.uid() && peer.pid > 0 &&
      syscall("prlimit64", peer.pid, RLIMIT.locks, 0, limit) === 0 && limit[1] !== 0n;
  },

  bytesWaiting(pipe) {
    const count = new Int32Array(1);
    syscall("ioctl", pipe, FIONREAD, count);
    return count[0];
  },
};

function reader(fd: number): Socket {
  return new Socket({ fd, readable: true, writable: false });
}

function controlWire(socket: number): ControlWire {
  return {
    input: reader(socket),
    sendNow: (bytes, end) => sendNow(socket, bytes, (end?.source as { fd: number })?.fd),
  };
}

function channelEnd(fd: number): ChannelEnd {
  setSendBuffer(fd, SEND_BUFFER_BYTES);
  return { source: { fd }, close: () => closeDescriptor(fd) };
}

interface Link {
  near: number;
  far: number;
}

function openNull(): number {
  const fd = syscall("openat", AT_FDCWD, "/dev/null", O_CLOEXEC);
  if (fd < 0) throw outOfDescriptors();
  return fd;
}

function start(program: DenoProgram, sandbox: Sandbox): Child {
  const { permissions, folder, keepCaches } = sandbox;
  const surveyed = isOutsideWall(permissions) ? undefined : survey(sandbox, program);
  const wall = surveyed && wallOf(surveyed.grants, kernel());

  using undo = new DisposableStack();
  using theirs = new DisposableStack();
  const link = (ends: [near: number, far: number]): Link => ({
    near: undo.adopt(ends[0], closeDescriptor),
    far: theirs.adopt(ends[1], closeDescriptor),
  });
  const { streams } = program;
  const stderr = link(pipe());
  const stdout = streams?.stdout === "inherit"
    ? { far: 1 }
    : streams?.stdout === "stderr"
    ? { far: stderr.far }
    : link(pipe());
  const stdin = streams?.stdin === "pipe"
    ? link(pipe().reverse() as [number, number])
    : { far: streams ? 0 : theirs.adopt(openNull(), closeDescriptor) };
  const { near: control, far } = link(socketPair());
  const tether = undo.use(new Tether());
  const descriptors = [stdin.far, stdout.far, stderr.far, far];
  const { pid, asks } = spawnDeno({ ...program, cwd: folder, descriptors, wall });
  tether.attach(pid);
  const ended = Promise.withResolvers<Status>();
  let over = false;
  onExit(pid, (status) => {
    over = true;
    ended.resolve(status);
  });
  // The rule on its folder in /proc lasts only while the kernel keeps that folder's inode.
  const ownProc = undo.adopt(
    syscall("openat", AT_FDCWD, `/proc/${pid}`, O_PATH | O_CLOEXEC),
    closeDescriptor,
  );
  const family = new Family(pid);
  const judge = { mayFork: () => family.mayFork(), listenPorts: wall?.listenPorts ?? [] };
  const stopAnswering = asks ? answerQuestions(receiveDescriptor(control), judge) : undefined;
  undo.move();

  return {
    pid,
    stdin: "near" in stdin ? new Socket({ fd: stdin.near, readable: false }) : undefined,
    stdout: "near" in stdout ? reader(stdout.near) : undefined,
    stderr: reader(stderr.near),
    control: controlWire(control),
    readsHeldExactly: surveyed?.exact === true && wall?.landlock !== undefined,
    blocksDebugSignal: true,
    seal() {
      // Deno holds its caches open, and a plugin can write to an open descriptor.
      if (over || !wall || permissions.write || keepCaches) return;
      syscall("prlimit64", pid, RLIMIT.fileSize, new BigUint64Array(2));
    },
    signal: (signal) => void (over || syscall("kill", -pid, signalNumber(signal))),
    usage: (limit) => wall ? family.usage(limit) : { ...usageOf(pid), crowded: false },
    exited: ended.promise.then(async (status) => {
      tether[Symbol.dispose]();
      closeDescriptor(ownProc);
      await stopAnswering?.();
      return status;
    }),
  };
}
