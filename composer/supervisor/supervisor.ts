/** Runs a plan: boots it, decides when it is done, and answers the operator. */
import { setImmediate } from "node:timers";
import { LATENCY_BUCKETS_MS } from "../../schemas/limits.ts";
import { Failure } from "../base/errors.ts";
import { bundleLoader, bundleOwn } from "../bundle/bundle.ts";
import { LINK } from "../bundle/own_files.ts";
import type { ModelState } from "../model/model_state.ts";
import type { Plan } from "../plan/plan.ts";
import { shareOf } from "../plan/share.ts";
import type { Cluster, ClusterNeeds, NodeOptions } from "./cluster/cluster.ts";
import { Lifecycle, STOPPING } from "./lifecycle.ts";
import { deleteSpace, liveCleanup } from "./live_cleanup.ts";
import { liveModel } from "./live_model.ts";
import { operatorCall } from "./operator_call.ts";
import { changedPds } from "./plan_changes.ts";
import { type Elsewhere, Processes } from "./processes.ts";
import { Registry } from "./registry.ts";
import { relianceOf } from "./reliance.ts";
import { replace } from "./replacement.ts";
import { stopInOrder } from "./stop_in_order.ts";
import type {
  Changed,
  OperatorCall,
  OperatorReply,
  PdStatus,
  ServerStats,
  System,
  SystemEvent,
  UpdateOptions,
} from "./system.ts";
import { spaceLabel, type Unit } from "./unit.ts";
import type { Tracer } from "./tracer.ts";
import { startWatchdog } from "./watchdog.ts";
import { askInTime, inTime } from "./work.ts";

interface SupervisorOptions {
  /** Keep running when every main has ended. */
  stay?: boolean;
  /** Keep running even when the boot fails, for an `update` to mend it. */
  persist?: boolean;
  launcherFor?: Elsewhere;
  tracer?: Tracer;
  /** Run only this node's share of the system. */
  node?: NodeOptions;
}

/** Nothing starts until `boot` is called, so that the caller can subscribe first. */
export async function createSystem(
  plan: Plan,
  options: SupervisorOptions = {},
): Promise<System & { boot(): void }> {
  const { node, launcherFor } = options;
  const [loader, link] = await Promise.all([bundleLoader(), node && bundleOwn(LINK)]);
  const processes = new Processes({ loader, link }, launcherFor);
  await processes.prepare(shareOf(plan, node?.name));
  const cluster = node && await import("./cluster/cluster.ts");
  return new Supervisor(plan, processes, {
    ...options,
    joinOthers: cluster && ((needs) => new cluster.Cluster(plan, node, needs)),
  });
}

class Supervisor implements System {
  readonly #booted = Promise.withResolvers<boolean>();
  readonly #done = Promise.withResolvers<boolean>();
  readonly booted = this.#booted.promise;
  readonly done = this.#done.promise;
  readonly #registry: Registry;
  readonly #life: Lifecycle;
  readonly #options: SupervisorOptions;
  readonly #processes: Processes;
  readonly #cluster: Cluster | undefined;
  readonly #resources = new DisposableStack();
  #bootFailed = false;
  #bootOver = false;
  /** Updates and restarts take turns. */
  #turn: Promise<unknown> = Promise.resolve();
  #updating = false;

  constructor(
    plan: Plan,
    processes: Processes,
    options: SupervisorOptions & { joinOthers?(needs: ClusterNeeds): Cluster },
  ) {
    this.#options = options;
    this.#processes = this.#resources.use(processes);
    this.#registry = new Registry(shareOf(plan, options.node?.name), options.tracer);
    this.#life = new Lifecycle(this.#registry, processes);
    this.#cluster = this.#registry.others = options.joinOthers?.({
      registry: this.#registry,
      requests: this.#life.requests,
      linkEntry: () => processes.linkEntry(),
      refused: () => {
        this.#bootFailed = true;
        this.stop();
      },
    });
  }

  get plan(): Plan {
    return this.#cluster?.plan ?? this.share;
  }

  get share(): Plan {
    return this.#registry.plan;
  }

  async boot(): Promise<void> {
    const registry = this.#registry;
    if (this.#cluster && !registry.stopping) await this.#cluster.join();
    if (registry.stopping) return;
    this.#resources.defer(startWatchdog(registry.instances));
    const booting = registry.units.all().filter(({ dormant }) => !dormant);
    for (const unit of booting) unit.state = "starting";
    const outcomes = booting.map(async (unit) => {
      await unit.changes.until(() => unit.everReady || unit.finished || unit.replaced);
      if (unit.everReady || unit.replaced || registry.stopping) return;
      this.#bootFailed = true;
      if (!this.#options.persist) this.stop();
    });
    for (const unit of booting) {
      if (!registry.stopping && !unit.replaced) this.#life.launch(unit);
      // Starting a process takes milliseconds, and those already up may have something to say.
      await new Promise((resolve) => setImmediate(resolve));
    }
    this.#life.spawning.tendSpares();
    await Promise.all(outcomes);
    this.#booted.resolve(!this.#bootFailed && !registry.stopping);
    this.#bootOver = true;
    registry.changes.notify();

    if (this.#options.stay || this.#options.persist) return;
    await registry.changes.until(() => this.#isDone());
    this.stop();
  }

  async stop({ now = false } = {}): Promise<void> {
    const registry = this.#registry;
    const first = !registry.stopping;
    registry.stopping = true;
    registry.changes.notify();
    if (now) {
      for (const instance of registry.instances.values()) {
        instance.kill({ kind: "stopped", reason: STOPPING });
      }
      for (const unit of registry.units.all()) this.#life.stop(unit, STOPPING);
    }
    if (first) {
      await this.#turn;
      await stopInOrder(this.#life, STOPPING);
      await this.#life.spawning.tendSpares();
      await this.#cluster?.leave();
      this.#resources.dispose();
      this.#booted.resolve(false);
      const mainFailed = registry.units.all().some(({ mainSucceeded }) => mainSucceeded === false);
      this.#done.resolve(!this.#bootFailed && !mainFailed);
    }
    await this.done;
  }

  update(whole: Plan, { rerun }: UpdateOptions = {}): Promise<Changed> {
    return this.#inTurn(async () => {
      this.#cluster?.admit(whole);
      const plan = shareOf(whole, this.#cluster?.node);
      const names = changedPds(this.share, plan);
      const ended = rerun
        ? [...relianceOf(this.share)].filter(([name, used]) =>
          this.#unit(name).finished && !used.isDisjointFrom(names)
        )
        : [];
      await this.#processes.prepare(plan);
      const changed = await this.#replace(plan, [...names, ...ended.map(([name]) => name)]);
      this.#cluster?.adopt(whole);
      this.#life.requests.revokeDelegated(whole);
      return changed;
    });
  }

  restart(name: string): Promise<Changed> {
    return this.#inTurn(() => {
      const { pd } = this.#ownUnit(name);
      if (pd.name === name) return this.#replace(this.share, [name]);
      throw new Failure(`${name} is a part of PD ${pd.name}; restart that, or kill ${name}`);
    });
  }

  subscribe(listener: (event: SystemEvent) => void): () => void {
    this.#registry.listeners.add(listener);
    return () => this.#registry.listeners.delete(listener);
  }

  ps(): PdStatus[] {
    const own = this.#registry.units.all().map((unit) => {
      const { name, pd, status: state, instance, restarts, reason } = unit;
      const { pid = null, memory } = instance?.link.process ?? {};
      const spares = this.#life.spawning.sparesOf(unit);
      return {
        ...{ name, pd: pd.name, state, pid, restarts, reason, memory },
        ...instance?.problem !== undefined && { problem: instance.problem },
        ...spares !== undefined && { spares },
        ...this.#cluster && { node: this.#cluster.node },
      };
    });
    return [...own, ...this.#cluster?.ps() ?? []];
  }

  model(): Promise<ModelState> {
    return liveModel(this.#registry);
  }

  async stats(): Promise<ServerStats[]> {
    const hosts = this.#registry.local()
      .filter(({ servers, unit }) => servers.size > 0 && !unit.held && unit.role.spawned !== "job");
    const answers = await Promise.all(hosts.map((host) => askInTime(host, { type: "stats" })));
    return hosts.flatMap(({ servers, unit }, index) =>
      [...servers.values()].flatMap(({ id, plan }) => {
        const row = answers[index]?.find(({ server }) => server === id);
        if (row?.latency.counts.length !== LATENCY_BUCKETS_MS.length + 1) return [];
        return { ...row, pd: unit.name, server: plan.name };
      })
    );
  }

  impact(pd: string): { killed: string[]; deletedSpaces: string[] } {
    const unit = this.#unit(pd);
    const { killed, deleted } = unit.role.worker
      ? { killed: [], deleted: unit.instance?.spaces() ?? [] }
      : liveCleanup(this.#registry, unit);
    return { killed: killed.map(({ name }) => name), deletedSpaces: deleted.map(spaceLabel) };
  }

  async kill(pd: string): Promise<void> {
    const unit = this.#ownUnit(pd);
    // The name of a per-client PD or of a template stands for all that run it.
    const units = unit.pd.name === pd ? this.#registry.units.of(pd) : [unit];
    const instances = units.filter((each) => each === unit || !each.role.worker)
      .flatMap(({ instance }) => instance ?? []);
    if (instances.length === 0) throw new Failure(`PD ${pd} is not running: it is ${unit.state}`);
    for (const instance of instances) {
      instance.kill({ kind: "killed", reason: "the operator killed it" });
    }
    for (const instance of instances) {
      await instance.changes.until(() => instance.phase === "ended");
    }
    // So that what the caller looks at next shows the cleanup done.
    await Promise.all(instances.map(({ cleanedUp }) => cleanedUp));
  }

  signal(pd: string, signal: Deno.Signal): boolean {
    const instance = this.#registry.units.get(pd)?.instance;
    if (instance?.phase !== "running") return false;
    instance.link.process.signal(signal);
    return true;
  }

  async deleteSpace(server: string, space: string): Promise<void> {
    const all = this.#registry.local().flatMap((instance) => instance.server(server) ?? []);
    const found = all.flatMap(({ spaces }) => [...spaces.values()])
      .filter(({ name, type }) => (name ?? type) === space);
    if (found.length === 0) {
      throw new Failure(`no running server "${server}" has a space "${space}"`);
    }
    await inTime(Promise.all(found.map(deleteSpace)));
  }

  call(request: OperatorCall): Promise<OperatorReply> {
    return operatorCall(this.#life, request);
  }

  /** Whether every main has ended, in a system that ends with them. */
  #isDone(): boolean {
    if (this.#updating || this.share.stay) return false;
    const mains = this.#registry.units.all().filter(({ main }) => main);
    return mains.length > 0 && mains.every(({ mainSucceeded }) => mainSucceeded !== undefined);
  }

  #inTurn(change: () => Promise<Changed>): Promise<Changed> {
    const registry = this.#registry;
    const changed = this.#turn.then(async () => {
      // A system that persists may be waiting for this very change in order to boot.
      await registry.changes.until(() =>
        this.#bootOver || this.#options.persist || registry.stopping
      );
      if (registry.stopping) throw new Failure(STOPPING);
      this.#updating = true;
      return await change().finally(() => this.#processes.keepOnly(this.share));
    });
    this.#turn = changed.catch(() => {}).then(() => {
      this.#updating = false;
      this.#life.spawning.tendSpares();
      registry.changes.notify();
    });
    return changed;
  }

  async #replace(plan: Plan, names: string[]): Promise<Changed> {
    const [before, after] = [this.share, plan].map(({ pds }) =>
      new Set(pds.map(({ name }) => name))
    );
    // There is nothing to go back to if none of the old ones ever ran.
    const keepFailed = this.#bootFailed && names.every((name) => {
      const unit = this.#registry.units.get(name);
      return !unit || !unit.everReady && !unit.dormant;
    });
    const touched = await replace(this.#life, plan, { names, keepFailed });
    this.#bootFailed &&= this.#registry.units.all().some((u) => u.finished && !u.everReady);
    return {
      replaced: touched.filter((name) => before.has(name) && after.has(name)),
      added: [...after.difference(before)],
      removed: [...before.difference(after)],
    };
  }

  /** A unit whose process the composer may end. */
  #ownUnit(name: string): Unit {
    const unit = this.#unit(name);
    if (!unit.pd.embedded) return unit;
    throw new Failure(`PD ${name} is the application that started the system, and ends with that`);
  }

  #unit(name: string): Unit {
    const unit = this.#registry.units.get(name);
    if (unit) return unit;
    const elsewhere = this.#cluster?.units().find((unit) =>
      [unit.name, unit.pd.name].includes(name)
    );
    if (elsewhere) {
      throw new Failure(`PD ${name} runs on node ${elsewhere.role.node}; ask that node`);
    }
    const names = this.#registry.units.all().map(({ name }) => name).join(", ");
    throw new Failure(`no PD is named "${name}"; the PDs are: ${names}`);
  }
}
