/**
 * Replaces PDs while the system serves: the one mechanism behind `restart`, `reload` and `--watch`.
 *
 * From the first step to the last, a connect to one of these PDs waits, unless another of them may
 * need it in order to finish its calls or to start. So the rest of the system sees the old version
 * and then the new, or the old again, and nothing in between.
 */
import { Failure } from "../base/errors.ts";
import type { PdPlan, Plan } from "../plan/plan.ts";
import { Holders } from "./holders.ts";
import { type Lifecycle, STOPPING } from "./lifecycle.ts";
import type { Registry } from "./registry.ts";
import { relianceOf } from "./reliance.ts";
import { stopPd } from "./stop_in_order.ts";
import { OPERATOR, Unit } from "./unit.ts";
import { declare } from "./units.ts";

const REPLACED = "it was replaced";

/**
 * Replaces, adds or removes the named PDs, as `plan` has them. Returns their names, with those of
 * the PDs that had to go with them. If one does not start, it throws a `Failure`, after going back
 * to the old plan unless `keepFailed`.
 */
export async function replace(
  life: Lifecycle,
  plan: Plan,
  { names, keepFailed = false }: { names: Iterable<string>; keepFailed?: boolean },
): Promise<string[]> {
  const { registry } = life;
  const before = registry.plan;
  const forward = new Swap(life, plan, names);
  try {
    const unloadable = await forward.load();
    if (unloadable && !keepFailed) {
      await forward.abandon();
      throw new Failure(registry.stopping ? STOPPING : `${unloadable}; nothing was replaced`);
    }
    await forward.drain();
    const fault = await forward.start();
    if (fault === undefined) return [...forward.names];
    if (registry.stopping) throw new Failure(STOPPING);
    if (keepFailed) throw new Failure(fault);

    const back = new Swap(life, before, forward.names, forward.departed);
    await back.drain();
    const lost = await back.start();
    const outcome = lost ? `nor did the old version come back: ${lost}` : "the old version is back";
    throw new Failure(registry.stopping ? STOPPING : `${fault}; ${outcome}`);
  } finally {
    registry.setGate(undefined);
  }
}

/** One move of some PDs from the running plan to another. */
class Swap {
  readonly names = new Set<string>();
  /** The declared units that it took away, by name. */
  readonly departed = new Map<string, Unit>();
  readonly #life: Lifecycle;
  readonly #registry: Registry;
  readonly #plan: Plan;
  /** If it goes back: the units as they were. One that had ended stays so. */
  readonly #restored: Map<string, Unit> | undefined;
  readonly #arriving: Unit[] = [];

  constructor(life: Lifecycle, plan: Plan, names: Iterable<string>, restored?: Map<string, Unit>) {
    this.#life = life;
    this.#registry = life.registry;
    this.#plan = plan;
    this.#restored = restored;
    for (const name of names) this.#add(name);
  }

  /** Waits for the successors that load ahead. Returns why, if one of them did not. */
  async load(): Promise<string | undefined> {
    const early = this.#arriving.flatMap(({ family }) => family).filter(({ held }) => held);
    await this.#registry.changes.until(() =>
      this.#registry.stopping || early.every(({ instance }) => instance?.phase !== "loading")
    );
    return this.#registry.stopping
      ? STOPPING
      : faultAmong(early.filter(({ finished }) => finished));
  }

  async abandon(): Promise<void> {
    const units = this.#arriving.flatMap(({ family }) => family);
    await Promise.all(units.map((unit) => this.#life.stop(unit, "it was not needed")));
  }

  /** Stops the old PDs and whoever holds on to them, clients before servers. */
  async drain(): Promise<void> {
    const { units, plan } = this.#registry;
    const reliance = relianceOf(plan);
    const holders = new Holders(this.#registry);
    const pending = new Set(this.names.values().filter((name) => units.get(name)));
    while (pending.size > 0) {
      this.#shutOutAllBut(pending, plan);
      const more = await holders.of(pending);
      for (const name of more) {
        if (!this.names.has(name)) this.#add(name);
        pending.add(name);
      }
      if (more.length > 0) continue;
      const used = new Set([...pending].flatMap((name) => [...reliance.get(name)!]));
      await Promise.all([...pending.difference(used)].map(async (name) => {
        this.departed.set(name, units.get(name)!);
        for (const unit of units.of(name)) unit.replaced = true;
        await stopPd(this.#life, name, REPLACED);
        pending.delete(name);
      }));
    }
  }

  /** Puts the new PDs in place, and waits for them. Returns why, if one of them did not start. */
  async start(): Promise<string | undefined> {
    const registry = this.#registry;
    const { units } = registry;
    for (const unit of units.all()) if (this.names.has(unit.pd.name)) units.remove(unit);
    for (const unit of this.#arriving) units.add(unit);
    registry.plan = this.#plan;
    this.#shutOutAllBut(this.names, this.#plan);
    if (registry.stopping) return STOPPING;

    const starting = this.#arriving.flatMap((unit) => this.#toStart(unit));
    for (const unit of starting) {
      if (!unit.held) this.#life.launch(unit);
      unit.held = false;
    }
    registry.changes.notify();
    const failed = () => starting.filter(({ everReady, instance }) => !everReady && !instance);
    const waiting = () => starting.filter(({ everReady, instance }) => !everReady && instance);
    // Each has its own limit, but one may wait for an old PD that keeps restarting.
    const patience = starting.reduce((sum, { pd }) => sum + 2 * pd.limits.startup, 0);
    await registry.changes.until(
      () => registry.stopping || waiting().length === 0 || !this.#restored && failed().length > 0,
      Math.min(patience, 2 ** 31 - 1),
    );
    const [late] = waiting();
    return faultAmong(failed()) ?? (late && `PD ${late.name} did not start in time`);
  }

  #add(name: string): void {
    this.names.add(name);
    const pd = this.#plan.pds.find((pd) => pd.name === name);
    if (!pd) return;
    const unit = declare(pd);
    this.#arriving.push(unit);
    const old = this.#restored?.get(name) ?? this.#registry.units.get(name);
    unit.restarts = old?.restarts ?? 0;
    if (this.#restored && old?.finished) return unit.family.forEach((u) => u.endLike(old));
    if (pd.start !== "boot" || !canLoadAhead(pd) || this.#registry.stopping) return;
    for (const member of unit.family) {
      member.held = true;
      this.#life.launch(member, { plan: this.#plan });
    }
  }

  /** A PD that starts on demand is tried once, so that a broken version is not found only later. */
  #toStart(unit: Unit): Unit[] {
    const { pd } = unit;
    if (pd.start === "boot") return unit.family.filter(({ held, finished }) => held || !finished);
    if (this.#restored || pd.servers.length === 0) return [];
    return [this.#registry.units.provide(pd.servers[0].name, new Unit(OPERATOR, { ...pd }))!];
  }

  /** Connects to the PDs of this swap wait, but for those that one of `active` may be waiting on. */
  #shutOutAllBut(active: ReadonlySet<string>, plan: Plan): void {
    const reliance = relianceOf(plan);
    this.#registry.setGate((client, target) => {
      if (!this.names.has(target) || client === target) return true;
      const unit = this.#registry.units.get(target);
      // One that the new plan lacks is either yet to go, or has gone for good.
      if (!unit || unit.replaced || unit.finished || !unit.everReady && !unit.dormant) return false;
      return active.values().some((name) =>
        name !== target && (name === client || reliance.get(name)?.has(client))
      );
    });
  }
}

/** A plugin's own top level could take a port or a file that the old process still has. */
function canLoadAhead({ main, servers, permissions, stdio }: PdPlan): boolean {
  if (stdio) return false;
  const isStandard = !main && servers.every(({ plugin }) => plugin?.startsWith("std:"));
  return isStandard || Object.keys(permissions).every((kind) => /^(read|env|sys)$/.test(kind));
}

/** Those that were only stopped for want of another say less than that other does. */
function faultAmong(failed: Unit[]): string | undefined {
  const unit = failed.find(({ state }) => state !== "exited") ?? failed[0];
  return unit && `PD ${unit.name} did not start: ${unit.reason}`;
}
