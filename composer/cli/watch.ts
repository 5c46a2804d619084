/** `up --watch`: checks the description again after each edit, and applies it if it is sound. */
import { resolve } from "node:path";
import { type CheckResult, checkSystem } from "../check/check.ts";
import { formatText, wantsColour } from "../check/format_text.ts";
import type { System } from "../supervisor/system.ts";
import type { Arguments } from "./command.ts";
import { FileWatch } from "./file_watch.ts";
import { readVariables } from "./load_plan.ts";
import type { Log } from "./log_writer.ts";

/** Editors save in several steps, and a formatter often saves again. */
const SETTLE_MS = 75;
const SOURCE = /\.(?:[cm]?[jt]sx?|jsonc?|ya?ml)$|\/[^./]+$/;
const UNCHANGED = "so the system stays as it is";

export async function watchSystem(
  system: System,
  { file, args, log }: { file: string; args: Arguments; log: Log },
): Promise<Disposable> {
  const say = (text: string): void => log.say(text);
  let timer: ReturnType<typeof setTimeout> | undefined;
  let rounds = Promise.resolve();
  /** The diagnostics of the last check, if it failed. */
  let fault: string | undefined;
  /** Whether a file that the system is known to use has changed since the last round began. */
  let edited = false;

  const watch = new FileWatch({
    changed(path, known) {
      edited ||= known;
      // What mends a broken import may be a file or folder that no check has seen.
      if (known || fault !== undefined && SOURCE.test(path)) schedule();
    },
    failed: (folder, error) => say(`edits in ${folder} will not be noticed: ${error.message}`),
  });

  function schedule(): void {
    clearTimeout(timer);
    timer = setTimeout(() => {
      rounds = rounds.then(apply).catch((error) => say(`${error.message}, ${UNCHANGED}`));
    }, SETTLE_MS);
  }

  /** An edit between a file's reading and its watching would be lost, so that takes a new check. */
  async function check(): Promise<CheckResult> {
    watch.add([file, ...args.values("env-file")].map((path) => resolve(path)));
    for (;;) {
      const result = await checkSystem(file, { variables: readVariables(args) });
      if (!watch.add(result.files)) return result;
    }
  }

  async function apply(): Promise<void> {
    const [asked, before] = [edited, fault];
    edited = false;
    const { diagnostics, plan } = await check();
    fault = plan ? undefined : JSON.stringify(diagnostics);
    if (!asked && fault !== undefined && fault === before) return;
    for (const diagnostic of diagnostics) {
      log.print({
        stream: "stderr",
        text: `${formatText(diagnostic, wantsColour(Deno.stderr))}\n`,
      });
    }
    if (!plan) return say(`the edit does not check, ${UNCHANGED}`);
    const affected = await system.update(plan);
    say(`the edit affects ${affected.join(", ") || "no PD"}`);
  }

  const { plan } = await check();
  if (JSON.stringify(plan) !== JSON.stringify(system.plan)) schedule();
  return {
    [Symbol.dispose]() {
      clearTimeout(timer);
      watch.close();
    },
  };
}
