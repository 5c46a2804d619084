/** V8's heap limit ignores buffers, Workers and children, so the composer watches what each PD uses. */
import type { Child } from "./launcher.ts";
import type { ProcessLimits } from "./sandbox.ts";

const TICK_MS = 50;
/** A process whose use is steady is looked at less often, which keeps an idle system idle. */
const STEADY_TICKS = 10;
const STEADY_BYTES = 1024 * 1024;

export type Limit = keyof ProcessLimits | "processes";

const watches = new Set<LimitWatch>();
let ticker: ReturnType<typeof setInterval> | undefined;

export class LimitWatch {
  /** At the last look. */
  memory = 0;
  readonly #child: Pick<Child, "usage">;
  readonly #passed: (limit: Limit) => void;
  #limits!: ProcessLimits;
  #cpuBeforeMs = 0;
  #skip = 0;
  #lifetime: ReturnType<typeof setTimeout> | undefined;

  constructor(child: Pick<Child, "usage">, limits: ProcessLimits, passed: (limit: Limit) => void) {
    this.#child = child;
    this.#passed = passed;
    this.#set(limits);
    watches.add(this);
    ticker ??= setInterval(() => watches.forEach((watch) => watch.#look()), TICK_MS);
  }

  /** Replaces the limits. Time counts from now. */
  restart(limits: ProcessLimits): void {
    if (!watches.has(this)) return;
    if (limits.cpuTime !== undefined) this.#cpuBeforeMs = this.#child.usage(limits.memory).cpuMs;
    this.#set(limits);
  }

  stop(): void {
    clearTimeout(this.#lifetime);
    watches.delete(this);
    if (watches.size > 0) return;
    clearInterval(ticker);
    ticker = undefined;
  }

  #set(limits: ProcessLimits): void {
    this.#limits = limits;
    this.#skip = 0;
    clearTimeout(this.#lifetime);
    if (limits.lifetime === undefined) return;
    this.#lifetime = setTimeout(() => this.#passed("lifetime"), limits.lifetime);
  }

  #look(): void {
    if (this.#skip-- > 0) return;
    const { cpuTime = Infinity, memory: most } = this.#limits;
    const { memory, cpuMs, crowded } = this.#child.usage(most);
    const steady = memory - this.memory < STEADY_BYTES && memory < most && cpuTime === Infinity;
    this.#skip = steady ? STEADY_TICKS - 1 : 0;
    this.memory = memory;
    if (memory > most) this.#passed("memory");
    else if (cpuMs - this.#cpuBeforeMs > cpuTime) this.#passed("cpuTime");
    else if (crowded) this.#passed("processes");
  }
}
