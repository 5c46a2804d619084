/**
 * Makes instances of templates. An instance is a unit like any other, which is added when a place
 * is free and taken out when it has ended for good, so nothing is left of it but its log.
 */
import { pathToFileURL } from "node:url";
import type { ComposerAnswers, PdRequest, Route } from "../../schemas/control.ts";
import { LIMITS } from "../../schemas/limits.ts";
import { type Bundle, NO_BUNDLE, type PdPlan } from "../plan/plan.ts";
import { type Launcher, RequestError } from "../sandbox/pd_link.ts";
import type { Changes } from "./changes.ts";
import { narrow, readOptions, type SpawnOptions, withServer } from "./narrow.ts";
import { Breach } from "./notes.ts";
import { OutputRelay } from "./output_relay.ts";
import type { Processes } from "./processes.ts";
import type { Registry } from "./registry.ts";
import { Spares } from "./spares.ts";
import { type Instance, Unit } from "./unit.ts";

/** Code that is told to stop cannot be asked to hurry, so it gets no more than this. */
const JOB_GRACE_MS = 500;

export interface LaunchOptions {
  launcher?: Launcher;
  /** Runs before the PD is told what to load. It fails to start if this rejects. */
  before?(instance: Instance): Promise<void>;
}

interface UnitControl {
  launch(unit: Unit, options: LaunchOptions): void;
  stop(unit: Unit, reason: string): Promise<void>;
}

/** A child from the request on. It has a unit once it has been given a place. */
interface Child {
  readonly name: string;
  readonly detached: boolean;
  unit?: Unit;
  calledOff?: string;
}

export class Spawning {
  readonly #registry: Registry;
  readonly #processes: Processes;
  readonly #control: UnitControl;
  /** By spawner, and by its own number for each. */
  readonly #children = new WeakMap<Instance, Map<number, Child>>();
  /** The names in use, by those that wait too. */
  readonly #names = new Set<string>();
  /** By template: those that wait, in order of arrival, each with its spawner. */
  readonly #queues = new Map<string, Map<Child, Unit>>();
  readonly #relays = new Map<string, OutputRelay>();
  readonly #spares = new Map<Unit, Spares>();
  readonly #changes: Changes;
  #closing: Promise<unknown> = Promise.resolve();

  constructor(registry: Registry, processes: Processes, control: UnitControl) {
    this.#registry = registry;
    this.#changes = registry.changes;
    this.#processes = processes;
    this.#control = control;
    registry.listeners.add((event) => {
      if (event.event === "output") this.#relays.get(event.pd)?.add(event.line);
    });
  }

  /** Starts the spares of the templates that there are now, and ends those of any others. */
  async tendSpares(): Promise<void> {
    const { units, plan, stopping } = this.#registry;
    for (const [template, spares] of this.#spares) {
      if (!template.removed && !stopping) continue;
      this.#spares.delete(template);
      this.#closing = Promise.all([this.#closing, spares.close()]).then(() => {});
    }
    for (const pd of stopping ? [] : plan.pds) {
      const template = units.get(pd.name)!;
      if (!pd.template?.instances.spare || this.#spares.has(template)) continue;
      // The clocks start when it is taken.
      const limits = { ...pd.limits, cpuTime: undefined, lifetime: undefined };
      const launcher = this.#processes.launcherFor(new Unit(pd.name, { ...pd, limits }), plan);
      this.#spares.set(template, new Spares(launcher, pd.template.instances.spare));
    }
    await this.#closing;
  }

  sparesOf(template: Unit): number | undefined {
    return this.#spares.get(template)?.size;
  }

  describe(from: Instance, name: unknown): ComposerAnswers["template"] {
    const { rdes, template } = this.#template(from, name).pd;
    return {
      rdes: rdes.map(({ name, server }) => ({ name, services: this.#registry.services(server) })),
      imports: template!.imports,
    };
  }

  /** Settles when the instance is ready, with the RDE that leads its spawner to it. */
  async spawn(
    from: Instance,
    request: Extract<PdRequest, { type: "spawn" }>,
    connect: (rde: string) => Promise<Route>,
  ): Promise<ComposerAnswers["spawn"]> {
    const children = this.#children.getOrInsertComputed(from, () => new Map());
    if (children.has(request.child)) throw new Breach("it gave two children one number");
    const template = this.#template(from, request.template);
    const options = readOptions(request);
    const child: Child = { name: `${template.name}@${options.name}`, detached: !!options.detached };
    if (this.#names.has(child.name)) {
      throw new RequestError("EXISTS", `an instance is named ${child.name} already`);
    }
    if ([...children.values()].filter(({ unit }) => !unit).length >= LIMITS.waitingSpawns) {
      const message = `the limit on spawns that wait is ${LIMITS.waitingSpawns}`;
      throw new RequestError("LIMIT_EXCEEDED", message);
    }

    children.set(request.child, child);
    this.#names.add(child.name);
    const forget = (): void => {
      children.delete(request.child);
      this.#names.delete(child.name);
    };
    let fault: RequestError | undefined;
    const before = (instance: Instance): Promise<void> =>
      learnPlugin(instance).catch((error) => Promise.reject(fault = error));
    const unit = await this.#start(child, { from, template, options, before }).catch((error) => {
      forget();
      throw error;
    });

    const rde = `${template.name}@#${this.#registry.nextId()}`;
    from.directory.set(rde, { name: rde, server: child.name, delegate: false, child: true });
    const relay = new OutputRelay(from.link, request.child);
    this.#relays.set(child.name, relay);
    const ended = unit.changes.until(() => isOver(unit)).then(() => {
      forget();
      from.directory.delete(rde);
      this.#relays.delete(child.name);
      this.#takeOut(unit);
      relay.flush();
      const ending = { reason: unit.reason ?? "it was stopped", code: codeOf(unit) };
      from.link.send({ type: "childEnded", child: request.child, ...ending });
      return ending;
    });
    await unit.changes.until(() => unit.everReady || isOver(unit));
    const route = unit.everReady && await connect(rde).catch(() => undefined);
    if (route) return { name: child.name, rde, route };
    this.#stop(child, "its spawner could not reach it");
    const { code, reason } = await ended;
    const isPluginsFault = code === "SERVER_TERMINATED" && unit.role.spawned === "plugin" &&
      unit.outcome?.kind === "failed";
    const message = `${child.name} did not start: ${reason}`;
    throw new RequestError(isPluginsFault ? fault?.code ?? "THREW" : code, message, reason);
  }

  stopChild(from: Instance, number: number): void {
    const child = this.#children.get(from)?.get(number);
    if (child) this.#stop(child, "its spawner stopped it");
  }

  spawnerEnded(spawner: Instance): void {
    for (const child of this.#children.get(spawner)?.values() ?? []) {
      const { unit } = child;
      // Code that has not reached its instance yet never will.
      const hasWork = unit?.role.spawned === "plugin" ||
        unit?.instance?.server(child.name)?.clients.has(spawner);
      const outlives = child.detached && unit?.everReady && hasWork;
      if (!outlives) this.#stop(child, `its spawner, ${spawner.unit.name}, has ended`);
    }
  }

  #template(from: Instance, name: unknown): Unit {
    const allowed = typeof name === "string" && from.unit.pd.spawns?.includes(name);
    const template = allowed ? this.#registry.units.get(name) : undefined;
    if (template?.pd.template) return template;
    const message = `PD ${from.unit.pd.name} may not spawn ${JSON.stringify(name)?.slice(0, 200)}`;
    throw new RequestError("PERMISSION_DENIED", `${message}; name a template in its spawns`);
  }

  /** Waits for a place. What the instance gets is decided by the template that is there by then. */
  async #start(
    child: Child,
    { from, template, options, before }: {
      from: Instance;
      template: Unit;
      options: SpawnOptions;
      before: LaunchOptions["before"];
    },
  ): Promise<Unit> {
    const registry = this.#registry;
    const queue = this.#queues.getOrInsertComputed(template.name, () => new Map());
    try {
      for (;; template = this.#template(from, template.name)) {
        const narrowed = narrow(template.pd, registry.plan, options);
        const bundle = await this.#bundle(template.pd, narrowed, options);
        const pd = withServer(narrowed, bundle, options.config);
        queue.set(child, from.unit);
        // A replacement that keeps one spawner waiting may itself be waiting for another's spawn.
        const next = (): Child | undefined =>
          queue.entries().find(([, spawner]) => registry.admits(spawner, template))?.[0];
        const mayStart = (): boolean =>
          !template.replaced && registry.admits(from.unit, template) && next() === child &&
          registry.units.of(pd.name).length - 1 < pd.template!.instances.max;
        await this.#changes.until(() =>
          child.calledOff || template.closed || template.removed || mayStart()
        );
        if (child.calledOff) throw new RequestError("CANCELLED", child.calledOff);
        if (template.closed) throw new RequestError("CANCELLED", "the system is stopping");
        if (template.removed || !mayStart()) continue;

        const spawned = options.plugin === undefined ? "job" : "plugin";
        const unit = child.unit = new Unit(child.name, pd, { spawned });
        registry.units.add(unit);
        this.#control.launch(
          unit,
          spawned === "plugin" ? { before } : { launcher: this.#spareFor(template, pd) },
        );
        return unit;
      }
    } finally {
      queue.delete(child);
      this.#changes.notify();
    }
  }

  async #bundle(template: PdPlan, narrowed: PdPlan, { plugin }: SpawnOptions): Promise<Bundle> {
    if (plugin === undefined) return NO_BUNDLE;
    const { bundlePlugin } = await import("../bundle/template.ts");
    const narrowedTo = narrowed.permissions;
    const result = await bundlePlugin(plugin, this.#registry.plan, { ...template, narrowedTo });
    if (result.ok) return result.bundle;
    throw new RequestError(result.code, result.message);
  }

  /** A spare's wall and heap are the template's, and cannot be narrowed afterwards. */
  #spareFor(template: Unit, { permissions, limits }: PdPlan): Launcher | undefined {
    const fits = limits.memory === template.pd.limits.memory &&
      JSON.stringify(permissions) === JSON.stringify(template.pd.permissions);
    return fits ? this.#spares.get(template)?.take(limits) : undefined;
  }

  /** The copies of per-client PDs that it had go with it, even those that have failed. */
  #takeOut(unit: Unit): void {
    const { units } = this.#registry;
    units.remove(unit);
    for (const copy of units.all().filter(({ role }) => role.client === unit.name)) {
      this.#control.stop(copy, "its client has ended").then(() => units.remove(copy));
    }
    this.#changes.notify();
  }

  async #stop(child: Child, reason: string): Promise<void> {
    child.calledOff ??= reason;
    this.#changes.notify();
    const { unit } = child;
    if (!unit) return;
    const { instance } = unit;
    this.#control.stop(unit, reason);
    if (!instance || unit.role.spawned !== "job") return;
    await instance.changes.until(() => instance.phase === "ended", JOB_GRACE_MS);
    instance.kill({ kind: "stopped", reason });
  }
}

function isOver({ finished, instance, replaced }: Unit): boolean {
  return finished || replaced && !instance;
}

/** The instance describes its own plugin, so that no code of a customer's runs outside its limits. */
async function learnPlugin({ link, unit }: Instance): Promise<void> {
  const [server] = unit.servers;
  const { manifest, configIssues: [[issue] = []] } = await link.ask({
    type: "describe",
    bundle: pathToFileURL(server.bundle.path).href,
    configs: [{ value: server.config }],
  }).catch(({ message }) => {
    throw new RequestError("THREW", `its plugin did not load: ${message.split("\n")[0]}`);
  });
  if (manifest.kind !== "server") {
    const message = "the default export of its plugin is not from defineServer";
    throw new RequestError("INVALID_ARGUMENT", message);
  }
  if (issue) {
    const message = `${["config", ...issue.path].join(".")}: ${issue.message}`;
    throw new RequestError("INVALID_ARGUMENT", message);
  }
  server.manifest = manifest;
}

/** What a result that never came fails with. */
function codeOf({ outcome }: Unit): string {
  if (!outcome || outcome.kind === "stopped") return "CANCELLED";
  if (outcome.limit === undefined) return "SERVER_TERMINATED";
  return ["memory", "processes"].includes(outcome.limit) ? "LIMIT_EXCEEDED" : "TIMED_OUT";
}
