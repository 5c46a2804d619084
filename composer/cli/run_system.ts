/** The life of `up` from a sound description on: the system, its log, its page and its operator. */
import { resolve } from "node:path";
import type { CheckResult } from "../check/check.ts";
import { launcher } from "../sandbox/choose_launcher.ts";
import { admit } from "../sandbox/protections.ts";
import { serveOperator } from "../supervisor/operator_server.ts";
import { Reloader } from "../supervisor/reloader.ts";
import { createSystem } from "../supervisor/supervisor.ts";
import type { Changed } from "../supervisor/system.ts";
import { tracerOfEnvironment } from "../supervisor/trace_settings.ts";
import { IS_UP } from "./detach.ts";
import { accountOfChange, growthLine } from "./event_log.ts";
import { actAsFilter, lostInput } from "./filter.ts";
import { Journal } from "./journal.ts";
import { LogFiles } from "./log_files.ts";
import type { Log } from "./log_writer.ts";
import { stopOnSignals } from "./signals.ts";
import type { Watcher } from "./watch.ts";

export interface RunOptions {
  /** As the command was given it. */
  file: string;
  /** Checks the description again, for a reload. */
  check(): Promise<CheckResult>;
  log: Log;
  /** Lines for the start of the log. */
  advice: string[];
  node: { name: string; credentials?: string } | undefined;
  detached: boolean;
  stay: boolean;
  ui: { port?: number; tokenFile?: string } | undefined;
  watcher: Watcher | undefined;
}

/** Returns the exit status. */
export async function runSystem(checked: CheckResult, options: RunOptions): Promise<number> {
  const { log, node, detached, watcher } = options;
  const stay = options.stay || watcher !== undefined;
  const tracer = await tracerOfEnvironment((message) => log.say(message));
  const system = await createSystem(checked.plan!, {
    tracer,
    stay,
    node,
    persist: watcher !== undefined && !detached,
  });
  const plan = system.share;
  const reloader = new Reloader(system, checked, options.check);
  const toldToStop = Promise.withResolvers<void>();
  const stop = (how?: { now: boolean }): void => {
    toldToStop.resolve();
    system.stop(how);
  };

  const given = resolve(options.file);
  const journal = new Journal();
  using _operator = await serveOperator(system, {
    about: { given, detached, node: node?.name },
    down: stop,
    reload: () => logged(log, "reload", reloader.reload()),
    restart: (pd) => logged(log, "restart", system.restart(pd)),
    follow: (follower) => journal.follow(follower),
  });
  // Only the composer that has the operator's lock may touch the files.
  using files = detached
    ? await LogFiles.of({ name: plan.name, file: plan.file, given, node: node?.name })
    : undefined;
  if (files) {
    journal.store = files;
    keepLastWords(log, files);
  }
  const stdio = plan.pds.some(({ stdio }) => stdio);
  log.keepIn(journal);
  if (stdio || detached) log.leaveStdout();
  const weakness = admit(plan, launcher().lacks());
  for (const line of [...weakness ? [weakness] : [], ...options.advice]) log.say(line);
  const progress = log.progress(`starting ${plan.name}`);
  system.subscribe((event) => log.event(event));
  const ui = options.ui && await (await import("../ui/serve_ui.ts")).serveUi(system, options.ui);
  if (ui) log.print({ stream: "stderr", text: `ui: ${ui.url}` });
  if (detached) await watcher?.check();

  const filter = stdio ? actAsFilter(system, { stay: stay || plan.stay }) : undefined;
  if (!filter?.takesSignals) stopOnSignals(stop, log);
  filter?.signalled.then(toldToStop.resolve);
  system.boot();
  watcher?.reloadOnEdits(reloader);
  const booted = await system.booted;
  progress[Symbol.dispose]();
  if (booted && detached) {
    log.say(`${plan.name} is up, as process ${Deno.pid}; the down command stops it`);
    log.leaveStreams(IS_UP);
  } else if (booted && !stdio && (stay || plan.stay || !plan.pds.some(({ main }) => main))) {
    log.say(`${plan.name} is up; Ctrl-C stops it`);
  }

  const succeeded = await system.done;
  await tracer?.close();
  if (booted && detached) log.say(`${plan.name} has ${succeeded ? "ended" : "failed"}`);
  const lost = lostInput(plan);
  if (lost) log.say(lost);
  await ui?.close();
  await log.finish(toldToStop.promise);
  return await filter?.status ?? (succeeded ? 0 : 1);
}

/** Nobody reads the standard error of a detached composer, should it crash. */
function keepLastWords(log: Log, files: LogFiles): void {
  const keep = (error: unknown): void => {
    log.say(`the composer has crashed: ${Deno.inspect(error)}`);
    files.flush();
  };
  addEventListener("error", ({ error }) => keep(error));
  addEventListener("unhandledrejection", ({ reason }) => keep(reason));
}

/** Puts the outcome of an operator's command in the log too. */
async function logged<Result extends Changed & { growth?: string[] }>(
  log: Log,
  command: string,
  work: Promise<Result>,
): Promise<Result> {
  try {
    const result = await work;
    log.say(`${command}: ${accountOfChange(result)}`);
    for (const gain of result.growth ?? []) log.say(growthLine(gain));
    return result;
  } catch (error) {
    log.say(`${command} failed: ${(error as Error).message}`);
    throw error;
  }
}
