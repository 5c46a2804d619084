/** Moves units through their states: start, ready, exit, cleanup, restart. */
import type { Plan, RestartRule } from "../plan/plan.ts";
import type { Exit } from "../sandbox/launch.ts";
import { RequestError } from "../sandbox/pd_link.ts";
import { type Instance, type Outcome, type Unit } from "./unit.ts";
import { cleanUp } from "./live_cleanup.ts";
import { outcomeOf, statusOf } from "./outcome.ts";
import type { Processes } from "./processes.ts";
import type { Registry } from "./registry.ts";
import { Requests } from "./requests.ts";
import { type LaunchOptions, Spawning } from "./spawning.ts";
import { type Life, startInstance } from "./start_instance.ts";
import type { PdState } from "./system.ts";
import { seconds } from "./watchdog.ts";

export const STOPPING = "the system is stopping";
/** The calls of a PD that is being replaced get its whole grace period, and its hooks this. */
const HOOKS_MS = 2000;
const MAX_DELAY_MS = 60_000;

export class Lifecycle implements Life {
  readonly requests: Requests;
  readonly spawning: Spawning;
  readonly #processes: Processes;

  constructor(readonly registry: Registry, processes: Processes) {
    this.spawning = new Spawning(registry, processes, this);
    this.requests = new Requests(
      registry,
      (client, find) => this.summon(client, find),
      this.spawning,
    );
    this.#processes = processes;
  }

  /** `plan` is for a unit that is not yet part of the system. */
  launch(unit: Unit, { plan, launcher, before }: LaunchOptions & { plan?: Plan } = {}): void {
    clearTimeout(unit.timer);
    try {
      launcher ??= this.#processes.launcherFor(unit, plan ?? this.registry.plan);
      unit.instance = startInstance(this, unit, { launcher, before });
      this.#enter(unit, "starting");
      this.registry.emit(unit, { event: "start", pid: unit.instance.link.process.pid });
    } catch (error) {
      const reason = (error as Error).message;
      this.registry.emit(unit, { event: "exit", state: "failed", reason, orderly: false });
      this.#endWorkers(unit, reason);
      this.#conclude(unit, { kind: "failed", reason });
    }
  }

  /**
   * Settles with a serving instance of the unit that `find` gives, and starts one if it starts on
   * demand. It waits across a restart or a replacement, after which `find` is asked again.
   */
  async summon(client: Unit, find: () => Unit): Promise<Instance> {
    for (let waited = false;; waited = true) {
      const unit = find();
      const heldBack = this.#heldBack(client, unit);
      if (heldBack && await heldBack) continue;
      if (unit.instance?.serving) return unit.instance;
      // A PD cannot wait for the successor of one of its own parts, which waits for it to stop.
      const isGone = (): boolean =>
        unit.replaced ? unit.removed || unit.pd === client.pd : unit.finished || unit.closed;
      if (isGone()) throw goneError(unit, waited);
      if (unit.summonable) this.launch(unit);
      await unit.changes.until(() => unit.instance?.serving || unit.summonable || isGone());
    }
  }

  /** Waits while a replacement keeps `client` from `unit`. Returns whether it had to. */
  #heldBack(client: Unit, unit: Unit): Promise<unknown> | false {
    const admitted = (): boolean => this.registry.admits(client, unit);
    return !admitted() && this.registry.changes.until(admitted);
  }

  async loaded(instance: Instance): Promise<void> {
    const { unit } = instance;
    instance.phase = "loaded";
    this.registry.changes.notify();
    if (unit.held) {
      await this.registry.changes.until(() => !unit.held || unit.instance !== instance);
    }
    if (instance.phase !== "loaded") return;
    // A template may use its spawner's server, and that may be waiting for this very instance.
    const needed = unit.role.spawned
      ? []
      : [...this.registry.units.dependencies(unit), ...this.#namedServer(unit)];
    const absent = (await this.#awaitBack(unit, needed)).find(({ everReady }) => !everReady);
    // A replacement must not hang on another node, so there only its connects wait.
    if (!unit.dormant && !this.registry.replacing) {
      await this.registry.others?.awaitServers(instance);
    }
    if (instance.phase !== "loaded" || instance.ending) return;
    // After the boot its connect fails instead, as one to any PD that has gone does.
    if (absent && !unit.lazy && !unit.everReady) {
      return instance.kill({
        kind: "stopped",
        reason: `it needs PD ${absent.name}, which did not start`,
      });
    }
    instance.phase = "initializing";
    instance.waitedMs = 0;
    instance.link.send({ type: "init" });
  }

  ready(instance: Instance): void {
    instance.phase = "running";
    instance.waitedMs = 0;
    instance.everRan = instance.unit.everReady = true;
    this.registry.emit(instance.unit, { event: "ready" });
    this.#enter(instance.unit, "running");
  }

  mainReturned({ unit }: Instance): void {
    unit.mainSucceeded = true;
    this.registry.changes.notify();
  }

  /** From now on it has the grace period, whatever it does. */
  async leaving(instance: Instance): Promise<void> {
    if (instance.leaving) return;
    instance.leaving = true;
    const { unit } = instance;
    const grace = unit.pd.limits.shutdown;
    const patience = grace + (unit.replaced ? HOOKS_MS : 0);
    if (await instance.changes.until(() => instance.phase === "ended", patience)) return;
    const reason = `it did not stop within limits.shutdown (${seconds(grace)})`;
    this.registry.emit(unit, {
      event: "notice",
      level: "warning",
      message: `${reason}, and was killed`,
    });
    instance.kill({ kind: "killed", reason: instance.reason ?? reason });
  }

  /** Ends a unit in good order, with no cleanup and no restart. */
  async stop(unit: Unit, reason: string): Promise<void> {
    const { instance } = unit;
    unit.closed = !unit.replaced;
    this.#callOffRestart(unit);
    unit.changes.notify();
    this.registry.changes.notify();
    if (!instance) return;
    if (instance.phase !== "running") instance.kill({ kind: "stopped", reason });
    else if (!instance.ending) {
      instance.ending = { kind: "stopped", reason };
      const isScript = unit.main && !unit.main.manifest && unit.servers.length === 0;
      if (isScript) instance.link.process.signal("SIGTERM");
      else instance.link.send({ type: "stop", reason, replaced: unit.replaced });
      this.leaving(instance);
    }
    await instance.changes.until(() => instance.phase === "ended");
    this.#callOffRestart(unit);
  }

  exited(instance: Instance, exit: Exit): void {
    const { unit } = instance;
    const outcome = outcomeOf(instance, exit);
    const { kind, reason } = outcome;
    instance.phase = "ended";
    instance.reason = reason;
    const state = kind === "stopped" ? "exited" : kind;
    this.registry.emit(unit, {
      event: "exit",
      state,
      reason,
      orderly: kind === "stopped" || kind === "idle",
      ...unit.pd.stdio && { status: statusOf(exit) },
    });
    if (kind !== "stopped" && kind !== "idle") {
      this.#endWorkers(unit, reason);
      // One search covers all that it kills, and a worker takes nothing with it.
      const covered = "cause" in outcome || unit.role.worker !== undefined;
      if (!covered && instance.everRan && !this.registry.stopping) {
        instance.cleanedUp = cleanUp(this.registry, unit);
      }
    }
    this.spawning.spawnerEnded(instance);
    this.registry.retire(instance, reason);
    unit.instance = undefined;
    this.#conclude(unit, outcome);
    instance.changes.notify();
  }

  #endWorkers(unit: Unit, reason: string): void {
    for (const worker of unit.workers) {
      this.#callOffRestart(worker);
      if (!worker.instance) continue;
      // Whatever else was ending it, it comes back with its PD, and must not also do so by itself.
      worker.instance.ending = { kind: "stopped", reason: `its PD ended: ${reason}` };
      worker.instance.kill(worker.instance.ending);
    }
  }

  /** Decides what becomes of a unit whose process has gone. */
  #conclude(unit: Unit, outcome: Outcome): void {
    const { kind } = outcome;
    unit.outcome = outcome;
    unit.reason = outcome.reason;
    if (unit.replaced) return this.#enter(unit, "starting");
    const rule = unit.pd.restart;
    if (unit.lazy && (kind === "idle" || kind === "exited" || kind === "stopped")) {
      return this.#rest(unit);
    }
    if (kind === "stopped" || kind === "idle") return this.#enter(unit, "exited");
    const wanted = rule.when === "always" || rule.when === "on-failure" && kind !== "exited";
    const failedBoot = !unit.everReady && !unit.lazy;
    if (!wanted || failedBoot || unit.closed) return this.#finish(unit, kind);

    const now = performance.now();
    const delay = restartDelay(rule, unit.restartTimes, now);
    if (delay === undefined) {
      const spent = `its budget of ${rule.max} restarts within ${seconds(rule.within)} is spent`;
      return this.#giveUp(unit, "failed", spent);
    }
    unit.recovering = true;
    unit.restartTimes = [...unit.restartTimes, now].slice(-rule.max);
    this.registry.emit(unit, { event: "restart", attempt: unit.restarts + 1, delayMs: delay });
    const cause = "cause" in outcome ? outcome.cause : undefined;
    unit.timer = setTimeout(() => this.#restart(unit, cause), delay);
    this.#enter(unit, "starting");
  }

  async #restart(unit: Unit, cause: Unit | undefined): Promise<void> {
    const { epoch } = unit;
    const [lost] = cause
      ? await this.#awaitBack(unit, awaitedAfterCleanup(this.registry, unit, cause))
      : [];
    for (const worker of unit.workers) await worker.changes.until(() => !worker.instance);
    if (epoch !== unit.epoch) return;
    if (lost) {
      return this.#giveUp(unit, "killed", `it depends on PD ${lost.name}, which will not be back`);
    }
    unit.restarts++;
    if (unit.lazy) return this.#rest(unit);
    this.launch(unit);
    if (!unit.instance) return;
    for (const worker of unit.workers) if (!worker.closed) this.launch(worker);
  }

  #giveUp(unit: Unit, state: PdState, why: string): void {
    unit.reason = `${unit.reason}; ${why}`;
    this.registry.emit(unit, {
      event: "notice",
      level: "error",
      message: `it stays ${state}: ${why}`,
    });
    this.#finish(unit, state);
  }

  #finish(unit: Unit, state: PdState): void {
    if (unit.main) unit.mainSucceeded ??= state === "exited";
    this.#enter(unit, state);
  }

  /** A client's idle copy is forgotten, but not while its restarts still count against it. */
  #rest(unit: Unit): void {
    this.#enter(unit, "idle");
    if (unit.role.client === undefined || unit.closed) return;
    const counted = (unit.restartTimes.at(-1) ?? -Infinity) + unit.pd.restart.within;
    const forget = (): unknown => unit.state === "idle" && this.registry.units.remove(unit);
    unit.timer = setTimeout(forget, Math.max(0, counted - performance.now()));
  }

  #callOffRestart(unit: Unit): void {
    clearTimeout(unit.timer);
    unit.epoch++;
    if (!unit.instance && !unit.replaced && unit.state === "starting") {
      this.#enter(unit, unit.lazy ? "idle" : "exited");
    }
  }

  /** A worker that uses other servers of its PD starts after them. If not, they may wait for it. */
  #namedServer({ role: { worker }, pd }: Unit): Unit[] {
    if (!worker) return [];
    const { uses, usesDirectory } = worker.server.manifest;
    const usesOwnPd = pd.rdes.some(({ name, server }) =>
      (usesDirectory || uses.some(({ rde }) => rde === name)) &&
      this.registry.units.host(server)?.pd === pd
    );
    return usesOwnPd ? [worker.of] : [];
  }

  /** Waits until each unit is serving or can be summoned. Returns those that never will be. */
  async #awaitBack(client: Unit, needed: Unit[]): Promise<Unit[]> {
    const { changes, units } = this.registry;
    const lost: Unit[] = [];
    for (const first of needed) {
      const current = (): Unit => first.replaced && units.get(first.name) || first;
      await changes.until(() => {
        const unit = current();
        if (client.closed || client.removed || unit.removed) return true;
        return !unit.replaced && this.registry.admits(client, unit) &&
          (unit.finished || unit.lazy || unit.instance?.serving);
      });
      if (current().finished) lost.push(current());
    }
    return lost;
  }

  #enter(unit: Unit, state: PdState): void {
    unit.state = state;
    if (state !== "starting") unit.recovering = false;
    unit.changes.notify();
    this.registry.changes.notify();
  }
}

function goneError({ name, finished, closed, reason }: Unit, waited: boolean): RequestError {
  const why = finished && reason || (closed ? STOPPING : "it was replaced");
  return finished && !waited
    ? new RequestError("NOT_FOUND", `PD ${name} has gone for good: ${why}`)
    : new RequestError("SERVER_TERMINATED", `PD ${name} has gone: ${why}`, why);
}

/**
 * What a unit that cleanup killed waits for. It waits only down the declared RDEs, which form no
 * cycle: a cause of which it merely held something may itself need this unit in order to start.
 */
function awaitedAfterCleanup({ units, others }: Registry, unit: Unit, cause: Unit): Unit[] {
  const restsOn = (upper: Unit, lower: Unit): boolean =>
    units.foundations(upper).values().some(({ pd }) => pd.name === lower.pd.name);
  // A spawned instance may never be back, and a new process spawns its own.
  const matters = !cause.role.spawned &&
    (restsOn(unit, cause) || cause.finished && !restsOn(cause, unit));
  const elsewhere = unit.pd.rdes.map(({ server }) => others?.copiesOf(server) ?? [])
    .flatMap((copies) => copies.length === 1 && copies[0].role.node ? copies : []);
  return [...units.dependencies(unit), ...elsewhere, ...matters ? [cause] : []];
}

/** How long to wait before a restart, given when the earlier ones were; none if the budget is spent. */
export function restartDelay(
  rule: RestartRule,
  earlier: readonly number[],
  now: number,
): number | undefined {
  const recent = earlier.filter((time) => now - time < rule.within).length;
  if (recent >= rule.max) return undefined;
  return Math.min(rule.backoff * 2 ** Math.min(recent, 32), Math.max(MAX_DELAY_MS, rule.backoff));
}
