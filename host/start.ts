import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { format } from "node:util";
import type { HostStart } from "../schemas/host.ts";
import type { Manifest } from "../schemas/manifest.ts";
import { CallError } from "../plugins/sdk/call_error.ts";
import { defineMain } from "../plugins/sdk/define_main.ts";
import type { Context, Protocols } from "../plugins/sdk/plugin.ts";
import { deferred } from "../runtime/base/deferred.ts";
import { refuseLossyJson, refuseUnknownOptions } from "../runtime/base/options.ts";
import { serverIn } from "../runtime/definitions.ts";
import { describe } from "../runtime/describe.ts";
import { Runtime } from "../runtime/runtime.ts";
import { ComposerProcess } from "./composer_process.ts";
import { StartError } from "./start_error.ts";
import type { Host, HostEvent, HostOptions } from "./types.ts";

/**
 * Checks and boots a system, with this application as its PD that has `embedded: true`. `description`
 * is a path, a `file:` URL, or the description itself, in whose strings `${…}` is plain text.
 */
export async function start<Uses extends Protocols = Record<never, never>>(
  description: string | URL | object,
  options: HostOptions<Uses> = {},
): Promise<Host<Uses>> {
  refuseUnknownOptions("start", options, ["uses", "servers", "folder", "onEvent"]);
  const { uses, onEvent } = options;
  const servers = new Map(Object.entries(options.servers ?? {}));
  const running = deferred<Context<Uses, undefined>>();
  // It never returns, so a stop waits for the application's calls as for those of any main.
  const main = defineMain({
    uses,
    usesDirectory: true,
    run: (context) => new Promise(() => running.resolve(context)),
  });
  const request: HostStart = {
    description: locate(description, options.folder),
    main: await manifestOf(main),
    servers: await manifestsOf(servers),
    events: onEvent !== undefined,
  };

  // What the listener throws is the application's own uncaught error, and loses no other event.
  const emit = (event: HostEvent): void => onEvent && queueMicrotask(() => onEvent(event));
  const composer = new ComposerProcess(emit);
  const abandon = (reason: string): void =>
    runtime.abandon(new CallError("SERVER_TERMINATED", reason, { reason }));
  const runtime: Runtime = new Runtime({
    control: composer.control,
    load: (_bundle, server) =>
      Promise.resolve({ default: server === undefined ? main : servers.get(server) }),
    log(...details) {
      const time = new Date().toISOString();
      for (const line of details.map((detail) => format(detail)).join(" ").split("\n")) {
        emit({ event: "output", time, pd: runtime.name, stream: "stderr", line });
      }
    },
    runScript() {},
    exit() {
      abandon("the system has stopped");
      composer.disconnect();
    },
  });
  const ended = composer.ended.then((reason) => (abandon(reason), reason));

  try {
    await composer.ask({ type: "start", ...request });
    const { rdes, directory, spawn } = await Promise.race([
      running.promise,
      ended.then((reason) => Promise.reject(new StartError(reason))),
    ]);
    let stopping: Promise<void> | undefined;
    const stop = (): Promise<void> =>
      stopping ??= composer.ask({ type: "stop" }).catch(() => {}).then(() => composer.close()).then(
        () => ended,
      ).then(() => {});
    return {
      rdes,
      directory,
      spawn,
      ps: () => composer.ask({ type: "ps" }),
      reload: () => composer.ask({ type: "reload" }),
      stop,
      [Symbol.asyncDispose]: stop,
    };
  } catch (error) {
    await composer.close();
    throw error;
  }
}

function locate(
  description: string | URL | object,
  folder: string | URL | undefined,
): HostStart["description"] {
  if (typeof description !== "string" && !(description instanceof URL)) {
    refuseLossyJson("the description", description);
    return { value: description, folder: pathOf(folder ?? ".") };
  }
  if (folder === undefined) return pathOf(description);
  throw new TypeError(
    "folder is for a description that is an object; a file's paths start from its own folder",
  );
}

function pathOf(place: string | URL): string {
  return typeof place === "string" && !place.startsWith("file:")
    ? resolve(place)
    : fileURLToPath(place);
}

async function manifestOf(definition: object): Promise<Manifest> {
  return (await describe({ default: definition }, [])).manifest;
}

async function manifestsOf(servers: Map<string, object>): Promise<Record<string, Manifest>> {
  const manifests: [string, Manifest][] = [];
  for (const [name, server] of servers) {
    if (!serverIn({ default: server })) {
      throw new TypeError(`servers.${name} must come from defineServer`);
    }
    manifests.push([name, await manifestOf(server)]);
  }
  return Object.fromEntries(manifests);
}
