/** The composer's end of `bulkhead/host`: a system that lives as long as its application wants it. */
import { join } from "node:path";
import type { HostRequest, HostStart } from "../../schemas/host.ts";
import { Failure } from "../base/errors.ts";
import { type CheckResult, checkSystem } from "../check/check.ts";
import type { Plan } from "../plan/plan.ts";
import { serveOperator } from "../supervisor/operator_server.ts";
import { CheckFailure, Reloader } from "../supervisor/reloader.ts";
import { createSystem } from "../supervisor/supervisor.ts";
import type { System, SystemEvent } from "../supervisor/system.ts";
import { tracerOfEnvironment } from "../supervisor/trace_settings.ts";
import type { Tracer } from "../supervisor/tracer.ts";
import { embeddedLauncher } from "./embedded_process.ts";

interface Surroundings {
  /** The descriptor of the application's control channel. */
  channel: number;
  /** `wanted` is whether the application asked for events. */
  event(event: SystemEvent, wanted: boolean): void;
  follow(follower: (lines: string) => void): () => void;
}

export class EmbeddedSystem implements AsyncDisposable {
  readonly #surroundings: Surroundings;
  readonly #resources = new DisposableStack();
  readonly #done = Promise.withResolvers<unknown>();
  /** Settles when a system that was started has stopped. */
  readonly done = this.#done.promise;
  #tracer: Tracer | undefined;
  #running: { system: System; reloader: Reloader } | undefined;

  constructor(surroundings: Surroundings) {
    this.#surroundings = surroundings;
  }

  async answer(request: HostRequest): Promise<unknown> {
    if (request.type === "start") return await this.#start(request);
    const { system, reloader } = this.#running!;
    switch (request.type) {
      case "ps":
        return system.ps();
      case "reload":
        return await reloader.reload();
      case "stop":
        return await system.stop();
    }
  }

  /** Kills whatever still runs. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.#running?.system.stop({ now: true });
    this.#resources.dispose();
    await this.#tracer?.close();
  }

  async #start(request: HostStart): Promise<void> {
    const check = (): Promise<CheckResult> => checkFor(request);
    const checked = await check();
    const { plan, diagnostics } = checked;
    if (!plan) throw new CheckFailure(diagnostics, "the description does not check");
    const application = embeddedLauncher(this.#surroundings.channel);
    const { name } = plan.pds.find(({ embedded }) => embedded)!;
    const warn = (message: string): void =>
      this.#surroundings.event({
        time: Date.now(),
        pd: name,
        event: "notice",
        level: "warning",
        message,
      }, request.events);
    this.#tracer = await tracerOfEnvironment(warn);
    const system = await createSystem(plan, {
      tracer: this.#tracer,
      stay: true,
      launcherFor: ({ embedded }) => embedded && application,
    });
    const reloader = new Reloader(system, checked, check);
    this.#running = { system, reloader };
    await this.#serveOperator(plan, request);

    let cause: string | undefined;
    system.subscribe((event) => {
      this.#surroundings.event(event, request.events);
      if (event.event !== "exit") return;
      if (!event.orderly && event.state !== "exited") cause ??= `${event.pd}: ${event.reason}`;
      // Once this event's own turn is over, so that the PD is not taken for one that was stopped.
      if (event.pd === name) queueMicrotask(() => system.stop());
    });
    system.boot();
    if (await system.booted) return this.#done.resolve(system.done);
    await system.done;
    throw new Failure(`the system did not boot${cause === undefined ? "" : `: PD ${cause}`}`);
  }

  /** Several hosts may run one description. Only the first of them can be given the commands. */
  async #serveOperator({ file }: Plan, { description }: HostStart): Promise<void> {
    const { system, reloader } = this.#running!;
    const operator = await serveOperator(system, {
      about: { given: typeof description === "string" ? description : file, detached: false },
      down: () => void system.stop(),
      reload: () => reloader.reload(),
      restart: (pd) => system.restart(pd),
      follow: this.#surroundings.follow,
    }).catch((error) => error instanceof Failure ? undefined : Promise.reject(error));
    this.#resources.use(operator);
  }
}

function checkFor({ description, main, servers }: HostStart): Promise<CheckResult> {
  const application = { uses: main.uses, servers: Object.entries(servers) };
  if (typeof description === "string") return checkSystem(description, { application });
  // The name tells this system from any other that was described in the same folder.
  const file = join(description.folder, `(description ${Deno.pid})`);
  return checkSystem(file, { application, object: description.value as object });
}
