/** Starts a unit's process, and routes what it sends. */
import { packageAt } from "../bundle/package_access.ts";
import type { PdNote, PdRequest } from "../../schemas/control.ts";
import { LIMITS } from "../../schemas/limits.ts";
import { withoutFlagAdvice } from "../sandbox/denial.ts";
import type { Exit } from "../sandbox/launch.ts";
import { type Launcher, PdLink, RequestError } from "../sandbox/pd_link.ts";
import { Instance, type Unit } from "./unit.ts";
import { Breach, takeNote } from "./notes.ts";
import { Denials } from "./denials.ts";
import { sandboxOf, setupOf } from "./pd_setup.ts";
import type { Registry } from "./registry.ts";
import type { Requests } from "./requests.ts";
import type { LaunchOptions, Spawning } from "./spawning.ts";

export interface Life {
  readonly registry: Registry;
  readonly requests: Requests;
  readonly spawning: Spawning;
  loaded(instance: Instance): void;
  ready(instance: Instance): void;
  mainReturned(instance: Instance): void;
  /** It says that it is on its way out. */
  leaving(instance: Instance): void;
  exited(instance: Instance, exit: Exit): void;
}

export function startInstance(
  life: Life,
  unit: Unit,
  { launcher, before }: LaunchOptions & { launcher: Launcher },
): Instance {
  const { registry } = life;
  const instance = new Instance(registry.nextId(), unit);
  const violation = (what: string): void =>
    instance.kill({ kind: "killed", reason: `it broke the protocol: ${what}` });
  instance.denials = new Denials(registry.plan, unit.pd, (text) => registry.warn(instance, text));
  instance.link = new PdLink(launcher, {
    violation,
    heard() {
      if (instance.phase !== "running") return;
      instance.waitedMs = 0;
      instance.pinged = false;
    },
    message(message) {
      try {
        if ("id" in message) {
          answer(life, instance, message).catch((breach) => violation(breach.message));
        } else note(life, instance, message);
      } catch (error) {
        if (!(error instanceof Breach)) throw error;
        violation(error.message);
      }
    },
    output(stream, line) {
      if (!unit.pd.stdio || unit.role.worker) {
        registry.emit(unit, { event: "output", stream, line });
      }
      if (stream !== "stderr") return;
      // One from a Worker or an import passes the runtime by, and shows only if it is printed.
      instance.denials.hear(line);
      const uncaught = /^error: Uncaught (?:\(in promise\) )?(.{1,500})/.exec(line)?.[1];
      if (uncaught) instance.uncaught = withoutFlagAdvice(uncaught);
    },
    limited: (message) => registry.warn(instance, message),
    exit(exit) {
      life.exited(instance, exit);
      const block = instance.denials.conclude({
        failed: exit.code !== 0,
        packageAt: (path) => packageAt(sandboxOf(unit, "/").bundles, path),
      });
      if (block) registry.advise(unit, block);
    },
  });
  for (const plan of unit.servers) registry.host(instance, plan);
  registry.instances.set(instance.id, instance);
  const load = (): void =>
    instance.link.send({
      type: "load",
      setup: { ...setupOf(instance), tracing: registry.tracer?.sampling },
    });
  if (!before) load();
  else {before(instance).then(load, ({ message }) =>
      instance.kill({ kind: "failed", reason: message }));}
  return instance;
}

function note(life: Life, instance: Instance, message: PdNote): void {
  const expect = (holds: boolean): void => {
    if (!holds) throw new Breach(`it said "${message.type}" out of turn`);
  };
  switch (message.type) {
    case "loaded":
      expect(instance.phase === "loading");
      return life.loaded(instance);
    case "ready":
      expect(instance.phase === "initializing");
      return life.ready(instance);
    case "mainReturned":
      expect(instance.phase === "running" && instance.unit.main !== undefined);
      return life.mainReturned(instance);
    case "idle":
      expect(instance.phase === "running" && instance.unit.lazy);
      instance.ending ??= { kind: "idle", reason: "it was idle" };
      return life.leaving(instance);
    case "exiting":
      instance.reason ??= withoutFlagAdvice(message.reason);
      return life.leaving(instance);
    case "stopChild":
      return life.spawning.stopChild(instance, message.child);
    default:
      if (life.registry.others?.note(instance, message)) return;
      return takeNote(life.registry, instance, message);
  }
}

/** Rejects only with a `Breach`. */
async function answer(
  { registry, requests }: Life,
  instance: Instance,
  request: PdRequest,
): Promise<void> {
  const { id } = request;
  try {
    if (++instance.requests > LIMITS.controlRequests) {
      throw new RequestError(
        "LIMIT_EXCEEDED",
        `the limit on requests to the composer is ${LIMITS.controlRequests}`,
      );
    }
    const { value, socket } =
      await (registry.others?.answer(instance, request) ?? requests.answer(instance, request));
    instance.link.send({ type: "answer", id, value }, socket);
  } catch (error) {
    if (error instanceof Breach) throw error;
    const failure = error instanceof RequestError
      ? error
      : new RequestError("SERVER_BUSY", (error as Error).message);
    instance.link.send({ type: "answer", id, failure });
  } finally {
    instance.requests--;
  }
}
