import { serveOperator } from "../supervisor/operator_server.ts";
import { createSystem } from "../supervisor/supervisor.ts";
import type { System } from "../supervisor/system.ts";
import { UsageError } from "../base/errors.ts";
import type { Arguments, Command } from "./command.ts";
import { composerLine, jsonLine, type LogLine, textLine } from "./event_log.ts";
import { loadPlan, PLAN_FLAGS } from "./load_plan.ts";
import { startProgress } from "./progress.ts";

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
    using _operator = await serveOperator(system);

    const progress = startProgress(`starting ${plan.name}`);
    const print = (line: LogLine | undefined): void => {
      if (!line) return;
      progress.clear();
      try {
        (line.stream === "stdout" ? console.log : console.error)("%s", line.text);
      } catch {
        // Whoever was reading has gone.
        system.stop();
      }
    };
    const format = args.value("log-format") === "json" ? jsonLine : textLine;
    system.subscribe((event) => print(format(event)));
    const ui = args.has("ui") || port !== undefined
      ? await (await import("../ui/serve_ui.ts")).serveUi(system, { port })
      : undefined;
    if (ui) print({ stream: "stderr", text: `ui: ${ui.url}` });
    const say = (text: string): void => print(composerLine(text));
    using _watcher = args.has("watch")
      ? await (await import("./watch.ts")).watchSystem(system, { file, args, say })
      : undefined;

    stopOnSignals(system, say);
    system.boot();
    const booted = await system.booted;
    progress[Symbol.dispose]();
    const stays = args.has("stay") || args.has("watch") || plan.stay ||
      !plan.pds.some(({ main }) => main);
    if (booted && stays) say(`${plan.name} is up; Ctrl-C stops it`);
    const succeeded = await system.done;
    await ui?.close();
    return succeeded ? 0 : 1;
  },
} satisfies Command;

function uiPort(args: Arguments): number | undefined {
  const given = args.value("ui-port");
  if (given === undefined) return undefined;
  if (/^\d{1,5}$/.test(given) && Number(given) <= 65535) return Number(given);
  throw new UsageError(`--ui-port must be a number from 0 to 65535, not "${given}"`);
}

function stopOnSignals(system: System, say: (text: string) => void): void {
  let first: number | undefined;
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    Deno.addSignalListener(signal, () => {
      if (first === undefined) say("stopping");
      first ??= performance.now();
      const now = performance.now() - first > ECHO_MS;
      if (now) say("killing what is left");
      system.stop({ now });
    });
  }
}
