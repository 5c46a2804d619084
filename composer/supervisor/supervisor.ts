/** Runs a plan: boots it, decides when it is done, and answers the operator. */
import { setImmediate } from "node:timers";
import { LATENCY_BUCKETS_MS, LIMITS } from "../../schemas/limits.ts";
import { bundleLoader } from "../bundle/bundle.ts";
import { markUsed } from "../base/cache_files.ts";
import { Failure } from "../base/errors.ts";
import type { ModelState } from "../model/model_state.ts";
import type { PdPlan, Plan } from "../plan/plan.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import { launcher } from "../sandbox/choose_launcher.ts";
import { launch } from "../sandbox/launch.ts";
import { type Launcher, RequestError } from "../sandbox/pd_link.ts";
import { admit } from "../sandbox/protections.ts";
import { prepareTemplates } from "../sandbox/templates.ts";
import { Changes } from "./changes.ts";
import { nameClient, spaceLabel, Unit } from "./unit.ts";
import { Lifecycle, STOPPING } from "./lifecycle.ts";
import { liveCleanup } from "./live_cleanup.ts";
import { liveModel } from "./live_model.ts";
import { sandboxOf } from "./pd_setup.ts";
import { Registry } from "./registry.ts";
import { replaceUnits, stopUnits } from "./stop_units.ts";
import type {
  OperatorCall,
  OperatorReply,
  PdStatus,
  ServerStats,
  System,
  SystemEvent,
} from "./system.ts";
import { startWatchdog } from "./watchdog.ts";
import { askInTime, inTime } from "./work.ts";

/** No PD can have this name. */
const OPERATOR = "(operator)";
const KEEP_BUNDLES_MS = 24 * 60 * 60 * 1000;

interface SupervisorOptions {
  /** Keep running when every main has ended. */
  stay?: boolean;
  /** Keep running even when the boot fails, for an `update` to mend it. */
  persist?: boolean;
  /** Runs a PD some other way than in a sandbox, if it returns a launcher for it. */
  launcherFor?(pd: PdPlan): Launcher | undefined;
}

/** Nothing starts until `boot` is called, so that the caller can subscribe first. */
export async function createSystem(
  plan: Plan,
  options: SupervisorOptions = {},
): Promise<System & { boot(): void }> {
  admit(plan, launcher().lacks());
  const loader = await bundleLoader();
  const supervisor = new Supervisor(plan, loader, options);
  await prepareTemplates(loader, supervisor.sandboxes());
  return supervisor;
}

class Supervisor implements System {
  readonly #booted = Promise.withResolvers<boolean>();
  readonly #done = Promise.withResolvers<boolean>();
  readonly booted = this.#booted.promise;
  readonly done = this.#done.promise;
  readonly #registry: Registry;
  readonly #life: Lifecycle;
  readonly #options: SupervisorOptions;
  readonly #changes = new Changes();
  #bootFailed = false;
  readonly #loader: string;
  readonly #timers = new DisposableStack();
  #updates: Promise<unknown> = Promise.resolve();

  constructor(plan: Plan, loader: string, options: SupervisorOptions) {
    this.#loader = loader;
    this.#options = options;
    this.#registry = new Registry(plan);
    const launcherFor = (unit: Unit): Launcher =>
      options.launcherFor?.(unit.pd) ??
        ((listener) => launch(loader, sandboxOf(unit, plan.folder), listener));
    this.#life = new Lifecycle(this.#registry, launcherFor, () => this.#changes.notify());
  }

  get plan(): Plan {
    return this.#registry.plan;
  }

  /** Those of the units that run in a process of their own. */
  sandboxes(): Sandbox[] {
    return this.#registry.units.all().filter(({ pd }) => !this.#options.launcherFor?.(pd))
      .map((unit) => sandboxOf(unit, this.plan.folder));
  }

  async boot(): Promise<void> {
    const registry = this.#registry;
    if (registry.stopping) return;
    this.#timers.defer(startWatchdog(registry.instances));
    this.#timers.adopt(setInterval(() => this.#keepBundles(), KEEP_BUNDLES_MS), clearInterval);
    const booting = new Set(registry.units.all().filter(({ lazy }) => !lazy));
    for (const unit of booting) unit.state = "starting";
    const outcomes = [...booting].map(async (unit) => {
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
    await Promise.all(outcomes);
    this.#booted.resolve(!this.#bootFailed && !registry.stopping);

    const mains = registry.units.all().filter(({ main }) => main);
    const { stay, persist } = this.#options;
    if (stay || persist || this.plan.stay || mains.length === 0) return;
    await this.#changes.until(() =>
      mains.every(({ mainSucceeded }) => mainSucceeded !== undefined)
    );
    this.stop();
  }

  async stop({ now = false } = {}): Promise<void> {
    const registry = this.#registry;
    const first = !registry.stopping;
    registry.stopping = true;
    if (now) {
      for (const unit of registry.units.all()) {
        unit.instance?.kill({ kind: "stopped", reason: STOPPING });
        this.#life.stop(unit, STOPPING);
      }
    }
    if (first) {
      await this.#updates;
      await stopUnits(this.#life, registry.units.all(), STOPPING);
      this.#timers.dispose();
      this.#booted.resolve(false);
      const mainFailed = registry.units.all().some(({ mainSucceeded }) => mainSucceeded === false);
      this.#done.resolve(!this.#bootFailed && !mainFailed);
    }
    await this.done;
  }

  update(plan: Plan): Promise<string[]> {
    const updated = this.#updates.then(() => {
      this.#bootFailed = false;
      return this.#registry.stopping ? [] : replaceUnits(this.#life, plan);
    });
    this.#updates = updated.catch(() => {});
    return updated;
  }

  subscribe(listener: (event: SystemEvent) => void): () => void {
    this.#registry.listeners.add(listener);
    return () => this.#registry.listeners.delete(listener);
  }

  ps(): PdStatus[] {
    return this.#registry.units.all().map(
      ({ name, pd, status: state, instance, restarts, reason }) => {
        const { pid = null, memory } = instance?.link.process ?? {};
        return {
          name,
          pd: pd.name,
          state,
          pid,
          restarts,
          reason,
          memory,
          problem: instance?.problem,
        };
      },
    );
  }

  model(): Promise<ModelState> {
    return liveModel(this.#registry);
  }

  async stats(): Promise<ServerStats[]> {
    const hosts = [...this.#registry.instances.values()].filter(({ servers }) => servers.size > 0);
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
    const unit = this.#unit(pd);
    const copies = this.#registry.units.all().filter((other) =>
      other.pd === unit.pd && other.role.client
    );
    const instances = (unit.role.client ? [unit] : [unit, ...copies]).flatMap(({ instance }) =>
      instance ?? []
    );
    if (instances.length === 0) throw new Failure(`PD ${pd} is not running: it is ${unit.state}`);
    for (const instance of instances) {
      instance.kill({ kind: "killed", reason: "the operator killed it" });
    }
    for (const instance of instances) {
      await instance.changes.until(() => instance.phase === "ended");
    }
    // So that what the caller looks at next shows the cleanup done.
    for (const instance of [...this.#registry.instances.values()]) {
      if (instance.ending?.kind === "killed") {
        await instance.changes.until(() => instance.phase === "ended");
      }
    }
  }

  signal(pd: string, signal: Deno.Signal): boolean {
    const instance = this.#registry.units.get(pd)?.instance;
    if (instance?.phase !== "running") return false;
    instance.link.process.signal(signal);
    return true;
  }

  async deleteSpace(server: string, space: string): Promise<void> {
    const all = [...this.#registry.servers.values()].filter(({ plan }) => plan.name === server);
    const found = all.flatMap(({ spaces }) => [...spaces.values()])
      .filter(({ name, type }) => (name ?? type) === space);
    if (found.length === 0) {
      throw new Failure(`no running server "${server}" has a space "${space}"`);
    }
    await inTime(Promise.all(found.map((space) => this.#life.deleteSpace(space))));
  }

  async call(
    { server: name, method, input, timeout = 30_000 }: OperatorCall,
  ): Promise<OperatorReply> {
    const { units, plan } = this.#registry;
    const host = units.host(name);
    if (!host) {
      const names = plan.pds.flatMap(({ servers }) => servers.map(({ name }) => name)).join(", ");
      throw new Failure(`no server is named "${name}"; the servers are: ${names}`);
    }
    const worker = host.workers.find(({ servers, finished }) =>
      servers[0].name === name && !finished
    );
    const unit = worker ?? units.provide(name, new Unit(OPERATOR, { ...host.pd }))!;
    const work = async (): Promise<OperatorReply> => {
      const instance = await this.#life.summon(unit);
      const server = instance.server(name)!;
      const client = this.#registry.nextId();
      nameClient(server, client, OPERATOR);
      const identity = { pd: OPERATOR, sid: OPERATOR, capabilities: operatorCapabilities(plan) };
      const request = {
        type: "call",
        server: server.id,
        client,
        identity,
        method,
        input,
        timeout,
      } as const;
      const value = await instance.link.ask(request).catch((error: RequestError) => {
        if (instance.phase !== "ended") throw error;
        throw new RequestError(error.code, `server ${name} has gone: ${instance.reason}`);
      });
      return { ok: true, value };
    };
    const failed = ({ code, message }: RequestError): OperatorReply => ({
      ok: false,
      code,
      message,
    });
    return await inTime(work().catch(failed), timeout + LIMITS.workMs) ??
      { ok: false, code: "TIMED_OUT", message: `no answer within ${timeout} ms` };
  }

  /** A restart may need them long after the boot, and another composer prunes what seems unused. */
  #keepBundles(): void {
    const bundles = this.sandboxes().flatMap(({ bundles }) => bundles);
    new Set([this.#loader, ...bundles.map(({ path }) => path)]).forEach(markUsed);
  }

  #unit(name: string): Unit {
    const unit = this.#registry.units.get(name);
    if (unit) return unit;
    const names = this.#registry.units.all().map(({ name }) => name).join(", ");
    throw new Failure(`no PD is named "${name}"; the PDs are: ${names}`);
  }
}

/** The operator can edit the description, so withholding a capability would protect nothing. */
function operatorCapabilities({ capabilities, pds }: Plan): string[] {
  const protocols = pds.flatMap(({ servers }) => servers).flatMap(({ manifest }) =>
    manifest.provides
  );
  const methods = protocols.flatMap((
    { methods, resources },
  ) => [methods, ...resources.map((r) => r.methods)]);
  const required = methods.flat().flatMap(({ requires }) => requires);
  return [...new Set(["ProtServ", ...capabilities.map(({ name }) => name), ...required])];
}
