import { stopEsbuild } from "../composer/bundle/esbuild_service.ts";
import { textLine } from "../composer/cli/event_log.ts";
import type { ModelState } from "../composer/model/model_state.ts";
import type { Plan } from "../composer/plan/plan.ts";
import { launcher } from "../composer/sandbox/choose_launcher.ts";
import { Changes } from "../composer/supervisor/changes.ts";
import { createSystem } from "../composer/supervisor/supervisor.ts";
import type { PdStatus, System, SystemEvent } from "../composer/supervisor/system.ts";
import type { Stub } from "../plugins/sdk/client.ts";
import type { Protocol } from "../plugins/sdk/define_protocol.ts";
import type { Context, Protocols } from "../plugins/sdk/plugin.ts";
import { refuseUnknownOptions } from "../runtime/base/options.ts";
import {
  type ClientIdentity,
  type ClientOptions,
  clientPd,
  IDENTITY_KEYS,
  type Route,
  ROUTE_KEYS,
} from "./client_pd.ts";
import type { Fake } from "./fake.ts";
import { type Census, findLeaks, takeCensus } from "./leaks.ts";
import { localLauncher } from "./local_process.ts";
import type { BootOptions, TestSystem, WaitOptions } from "./test_system.ts";
import { unknownName } from "./unknown_name.ts";
import { withFakes } from "./with_fakes.ts";

const WAIT_MS = 30_000;
/** `printed` looks back over at least this many lines. */
const KEPT_LINES = 10_000;

// The C library stays open for good, so the first test to need it would be blamed for a leak.
launcher().lacks();

export async function runSystem(
  checked: Plan,
  { fakes = {}, mayKeep = [] }: BootOptions & { fakes?: Record<string, Fake> },
): Promise<TestSystem> {
  const { plan, local } = await withFakes(checked, fakes);
  const system = await createSystem(plan, {
    stay: true,
    launcherFor: ({ name }) => local.has(name) ? localLauncher(local.get(name)!) : undefined,
  }).finally(stopEsbuild);
  const running = new RunningSystem(system, local, mayKeep);
  system.boot();
  await running.booted();
  return running;
}

class RunningSystem implements TestSystem {
  readonly #system: System;
  /** The definitions that run in this process, by the name of their PD. */
  readonly #local: Map<string, object>;
  readonly #mayKeep: readonly string[];
  /** The description's own PDs that have a main. */
  readonly #mains: string[];
  readonly #changes = new Changes();
  readonly #lines: string[] = [];
  #forgotten = 0;
  #atBoot: Census = new Map();
  #clients = 0;
  #joining: Promise<unknown> = Promise.resolve();
  #stopped = false;

  constructor(system: System, local: Map<string, object>, mayKeep: readonly string[]) {
    this.#system = system;
    this.#local = local;
    this.#mayKeep = mayKeep;
    this.#mains = system.plan.pds.filter(({ main }) => main).map(({ name }) => name);
    system.subscribe((event) => this.#record(event));
  }

  async booted(): Promise<void> {
    if (await this.#system.booted) this.#atBoot = await takeCensus(this.#system);
    else {
      await this.#system.done;
      throw new Error(`the system did not boot:\n${this.#lines.slice(-20).join("\n")}`);
    }
  }

  async connect<P extends Protocol>(
    protocol: P,
    options: ClientIdentity & Route = {},
  ): Promise<Stub<P>> {
    refuseUnknownOptions("connect", options, [...IDENTITY_KEYS, ...ROUTE_KEYS]);
    const { server, space, delegate, ...identity } = options;
    const { rdes } = await this.client({
      ...identity,
      uses: { [protocol.name]: protocol },
      rdes: { [protocol.name]: { server, space, delegate } },
    });
    return await rdes[protocol.name].connect();
  }

  async client<Uses extends Protocols>(
    options: ClientOptions<Uses>,
  ): Promise<Pick<Context<Uses, undefined>, "rdes" | "directory"> & { name: string }> {
    refuseUnknownOptions("client", options, [...IDENTITY_KEYS, "uses", "rdes"]);
    const system = this.#system;
    const name = options.name ?? `client-${++this.#clients}`;
    const client = await clientPd(system.plan, { ...options, name }, () => this.#changes.notify());
    // Each update must start from the plan that the one before it left.
    const joined = this.#joining.then(() => {
      const { plan } = system;
      if (this.#stopped) throw new Error("the system has been stopped");
      if (plan.pds.some((pd) => pd.name === name)) {
        throw new Error(`a PD is already named "${name}"`);
      }
      this.#local.set(name, client.main);
      return system.update({ ...plan, pds: [...plan.pds, client.pd] });
    });
    this.#joining = joined.catch(() => {});
    await joined;
    await this.#until(`the start of ${name}`, () => client.context ?? this.#ending(name));
    if (!client.context) throw new Error(`${name} did not start: ${this.#ending(name)!.reason}`);
    return { name, rdes: client.context.rdes, directory: client.context.directory };
  }

  async kill(pd: string): Promise<void> {
    await this.#system.kill(pd);
    // A server answers this after it has heard of the death, so the test's next call comes later.
    await this.#system.stats();
  }

  deleteSpace(server: string, space: string): Promise<void> {
    return this.#system.deleteSpace(server, space);
  }

  model(): Promise<ModelState> {
    return this.#system.model();
  }

  ps(): PdStatus[] {
    return this.#system.ps();
  }

  printed(pattern: string | RegExp, options?: WaitOptions): Promise<string> {
    const fits = (line: string): boolean =>
      typeof pattern === "string" ? line.includes(pattern) : line.search(pattern) >= 0;
    let found: string | undefined;
    let seen = 0;
    return this.#until(`a line with ${pattern}`, () => {
      found ??= this.#lines.slice(Math.max(0, seen - this.#forgotten)).find(fits);
      seen = this.#forgotten + this.#lines.length;
      return found;
    }, options);
  }

  async ended(pd: string, options?: WaitOptions): Promise<PdStatus> {
    const names = this.ps().map(({ name }) => name);
    if (!names.includes(pd)) throw unknownName("PD", pd, names);
    return await this.#until(`the end of ${pd}`, () => this.#ending(pd), options);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#stopped) return;
    this.#stopped = true;
    const scope = { before: this.#atBoot, mayKeep: this.#mayKeep, mains: this.#mains };
    const leaks = await findLeaks(this.#system, scope).finally(() => this.#system.stop());
    // The supervisor leaves some tidying to the next turn, which must still be in this test.
    await new Promise((resolve) => setTimeout(resolve));
    this.#changes.notify();
    if (leaks.length === 0) return;
    throw new Error(
      `the test leaked:\n  ${leaks.join("\n  ")}\n` +
        "Dispose of each, or name its type or server in mayKeep.",
    );
  }

  #record(event: SystemEvent): void {
    const line = textLine(event)?.text;
    if (line !== undefined) {
      if (this.#lines.push(line) > 2 * KEPT_LINES) {
        this.#forgotten += this.#lines.splice(0, KEPT_LINES).length;
      }
      // The caller of a refused call is told as much, and is usually testing for it.
      if (event.event !== "refusal") console.log("%s", line);
    }
    // An exit is announced just before the PD's state changes.
    queueMicrotask(() => this.#changes.notify());
  }

  #ending(pd: string): PdStatus | undefined {
    return this.ps().find(({ name, state }) =>
      name === pd && ["exited", "failed", "killed"].includes(state)
    );
  }

  async #until<T>(
    what: string,
    find: () => T | undefined,
    { timeout = WAIT_MS }: WaitOptions = {},
  ): Promise<T> {
    await this.#changes.until(() => find() ?? this.#stopped, timeout);
    const found = find();
    if (found !== undefined) return found;
    throw new Error(
      `${what} did not come ${this.#stopped ? "before the system stopped" : `in ${timeout} ms`}`,
    );
  }
}
