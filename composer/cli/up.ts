import { launcher } from "../sandbox/choose_launcher.ts";
import { admit } from "../sandbox/protections.ts";
import { serveOperator } from "../supervisor/operator_server.ts";
import { createSystem } from "../supervisor/supervisor.ts";
import { UsageError } from "../base/errors.ts";
import type { Arguments, Command } from "./command.ts";
import { actAsFilter, lostInput } from "./filter.ts";
import { loadPlan, PLAN_FLAGS } from "./load_plan.ts";
import { Log } from "./log_writer.ts";

/** One Ctrl-C can arrive twice, from the terminal and from a launcher that passes it on. */
const ECHO_MS = 500;

export default {
  usage: "FILE",
  help:
    "Checks, bundles and boots the system that FILE describes, and prints each PD's output as\n" +
    '"[pd] line". It ends when every main has, and fails if one failed or was killed. Ctrl-C\n' +
    "stops it in good order; a second Ctrl-C kills what is left.",
  flags: {
    stay: { help: "Keep running after every main has ended" },
    watch: { help: "Restart the PDs that an edit affects" },
    ui: { help: "Serve a live page and Prometheus metrics on loopback" },
    "ui-port": { help: "The page's port; a free one by default", value: "PORT" },
    "log-format": {
      help: "With json, one event a line on standard output",
      value: ["text", "json"],
    },
    ...PLAN_FLAGS,
  },

  async run(args) {
    const [file] = args.positionals;
    const port = uiPort(args);
    const plan = await loadPlan(file, args);
    const system = await createSystem(plan, { stay: args.has("stay"), persist: args.has("watch") });
    const toldToStop = Promise.withResolvers<void>();
    const stop = (options?: { now: boolean }): void => {
      toldToStop.resolve();
      system.stop(options);
    };
    using _operator = await serveOperator(system, { down: stop });

    const stdio = plan.pds.some(({ stdio }) => stdio);
    const log = new Log({
      format: args.value("log-format") as "text" | "json",
      stderrOnly: stdio,
    });
    const weakness = admit(plan, launcher().lacks());
    if (weakness) log.say(weakness);
    const progress = log.progress(`starting ${plan.name}`);
    system.subscribe((event) => log.event(event));
    const ui = args.has("ui") || port !== undefined
      ? await (await import("../ui/serve_ui.ts")).serveUi(system, { port })
      : undefined;
    if (ui) log.print({ stream: "stderr", text: `ui: ${ui.url}` });
    using _watcher = args.has("watch")
      ? await (await import("./watch.ts")).watchSystem(system, { file, args, log })
      : undefined;

    const filter = stdio
      ? actAsFilter(system, { stay: args.has("stay") || args.has("watch") || plan.stay })
      : undefined;
    if (!filter?.takesSignals) stopOnSignals(stop, log);
    filter?.signalled.then(toldToStop.resolve);
    system.boot();
    const booted = await system.booted;
    progress[Symbol.dispose]();
    const stays = args.has("stay") || args.has("watch") || plan.stay ||
      !plan.pds.some(({ main }) => main);
    if (booted && stays && !stdio) log.say(`${plan.name} is up; Ctrl-C stops it`);
    const succeeded = await system.done;
    const lost = lostInput(plan);
    if (lost) log.say(lost);
    await ui?.close();
    await log.finish(toldToStop.promise);
    return await filter?.status ?? (succeeded ? 0 : 1);
  },
} satisfies Command;

function uiPort(args: Arguments): number | undefined {
  const given = args.value("ui-port");
  if (given === undefined) return undefined;
  if (/^\d{1,5}$/.test(given) && Number(given) <= 65535) return Number(given);
  throw new UsageError(`--ui-port must be a number from 0 to 65535, not "${given}"`);
}

function stopOnSignals(stop: (options: { now: boolean }) => void, log: Log): void {
  let first: number | undefined;
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    Deno.addSignalListener(signal, () => {
      if (first === undefined) log.say("stopping");
      first ??= performance.now();
      const now = performance.now() - first > ECHO_MS;
      if (now) log.say("killing what is left");
      stop({ now });
    });
  }
}
