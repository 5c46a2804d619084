/**
 * A PD's process and its children. The wall keeps them all in one session, and has the composer
 * approve each new one, so none can hide by a double fork or `setsid`.
 */
import { LIMITS } from "../../../schemas/limits.ts";
import type { Usage } from "../launcher.ts";
import { memoryOf, memoryShareOf, type ProcessTimes, timesOf, usageOf } from "../proc.ts";
import { syscall } from "./libc.ts";

/** A child that ends between two looks, with nobody waiting for it, leaves no record of its time. */
const LEAST_CHILD_MS = 1;

export class Family {
  readonly #leader: number;
  /** An upper bound, but for children that were approved and have not yet appeared. */
  #size = 1;
  #forks = 0;
  /** The own time of each living member at the last look, and that of all who have gone. */
  #ownMs = new Map<string, number>();
  #goneMs = 0;
  #mostMs = 0;
  #wasOver = false;

  constructor(leader: number) {
    this.#leader = leader;
  }

  mayFork(): boolean {
    if (this.#size >= LIMITS.processes) this.#size = this.#members().size;
    if (this.#size >= LIMITS.processes) return false;
    this.#size++;
    this.#forks++;
    return true;
  }

  usage(memoryLimit: number): Usage {
    if (this.#forks === 0) {
      const { memory, cpuMs, threads } = usageOf(this.#leader);
      return { memory, cpuMs, crowded: threads > LIMITS.threads };
    }
    const members = this.#members();
    // A child that has just been approved may not have appeared, so this look cannot lower the count.
    this.#size = Math.max(this.#size, members.size);
    const threads = sum(members.values(), ({ threads }) => threads);
    return {
      memory: this.#memory([...members.keys()], memoryLimit),
      cpuMs: this.#cpuMs(members),
      // Many threads that fork at once can all be approved before the first child appears.
      crowded: members.size > 2 * LIMITS.processes || threads > LIMITS.threads,
    };
  }

  /** A zombie counts while a member has yet to wait for it, as it holds a process id. */
  #members(): Map<number, ProcessTimes> {
    const members = new Map<number, ProcessTimes>();
    for (const { name } of Deno.readDirSync("/proc")) {
      const pid = Number(name);
      const times = pid > 0 && syscall("getsid", pid) === this.#leader && timesOf(pid);
      if (times) members.set(pid, times);
    }
    return new Map([...members].filter(([, { zombie, parent }]) => !zombie || members.has(parent)));
  }

  #memory(pids: number[], limit: number): number {
    const rough = sum(pids, memoryOf);
    const bytes = rough > limit && pids.length > 1 ? sum(pids, memoryShareOf) : rough;
    // Between `vfork` and `execve` a child shows its parent's memory as well.
    const mayBeTwice = bytes > limit && bytes <= 2 * limit && pids.length > 1 && !this.#wasOver;
    this.#wasOver = bytes > limit;
    return mayBeTwice ? limit : bytes;
  }

  /** The larger of two lower bounds: what was seen of each member, and what the kernel has added up. */
  #cpuMs(members: Map<number, ProcessTimes>): number {
    const own = new Map(
      [...members].map(([pid, { started, ownMs }]) => [`${pid}@${started}`, ownMs]),
    );
    for (const [key, ms] of this.#ownMs) if (!own.has(key)) this.#goneMs += ms;
    this.#ownMs = own;
    const living = sum(own.values(), (ms) => ms);
    const seen = living + this.#goneMs + this.#forks * LEAST_CHILD_MS;
    const waitedFor = living + sum(members.values(), ({ childrenMs }) => childrenMs);
    return this.#mostMs = Math.max(this.#mostMs, seen, waitedFor);
  }
}

function sum<Item>(items: Iterable<Item>, measure: (item: Item) => number): number {
  return Iterator.from(items).reduce((total, item) => total + measure(item), 0);
}
