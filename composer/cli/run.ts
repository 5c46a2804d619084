import { basename, isAbsolute, join } from "node:path";
import { parseSize } from "../../schemas/quantities.ts";
import { Failure, UsageError } from "../base/errors.ts";
import type { Diagnostic } from "../check/diagnostic.ts";
import type { Plan } from "../plan/plan.ts";
import { launcher } from "../sandbox/choose_launcher.ts";
import { admit } from "../sandbox/protections.ts";
import { createSystem } from "../supervisor/supervisor.ts";
import type { Arguments, Command, Flag } from "./command.ts";
import { escapeVariables, grantsAsOptions } from "./grant_block.ts";
import { checkWithProgress, printDiagnostics } from "./load_plan.ts";
import { Log } from "./log_writer.ts";
import { stopOnSignals } from "./signals.ts";
import { actAsFilter } from "./filter.ts";

const PD = "program";
/** The description is never written. This name places it in the working folder. */
const FILE = "(run)";

const grant = (help: string, value: string): Flag => ({ help, value, multiple: true });
const GRANTS = {
  read: grant("A file or folder that it may read", "PATH"),
  write: grant("A file or folder that it may write", "PATH"),
  net: grant("A host that it may connect to or listen on", "HOST[:PORT]"),
  env: grant("A variable that it may read; the name may end in *", "NAME"),
  sys: grant("System information that it may ask for, such as cpus", "NAME"),
  exec: grant("A program that it may start, inside the sandbox", "PROGRAM"),
  native: grant("A package whose addons it may load, inside the sandbox", "PACKAGE"),
};

export default {
  usage: "ENTRY [ARGS...]",
  help: "Runs one program in a sandbox, with no description. ENTRY is a file or\n" +
    "npm:PACKAGE[@RANGE][/BIN]. Options come before ENTRY, and all after it is the program's. Its\n" +
    "input, output and exit status are its own. Each grant may be repeated, and '*' means no limit.",
  restIsOperands: true,
  flags: {
    ...GRANTS,
    memory: { help: "The most memory that it may use; 512MiB by default", value: "SIZE" },
    print: { help: "Print the same thing as a description, and run nothing" },
  },

  async run(args) {
    const description = describe(args);
    if (args.has("print")) {
      const { stringify } = await import("yaml");
      const escape = (_: unknown, value: unknown) =>
        typeof value === "string" ? escapeVariables(value) : value;
      console.log("%s", stringify(description, escape, { lineWidth: 0 }).trimEnd());
      return 0;
    }
    const plan = await check(description);
    const system = await createSystem(plan);
    const log = new Log({ stderrOnly: true });
    const weakness = admit(plan, launcher().lacks());
    if (weakness) log.say(weakness);
    system.subscribe((event) => {
      if (event.event !== "denials") return log.event(event);
      log.print({ stream: "stderr", text: grantsAsOptions(event).join("\n") });
    });
    const filter = actAsFilter(system);
    if (!filter.takesSignals) stopOnSignals((how) => system.stop(how), log);
    system.boot();
    const status = await filter.status;
    await log.finish(filter.signalled);
    return status;
  },
} satisfies Command;

function describe(args: Arguments): object {
  const [entry, ...rest] = args.positionals;
  const memory = args.value("memory");
  if (memory !== undefined && parseSize(memory) === undefined) {
    throw new UsageError(`--memory must be a size with a unit, such as 256MiB, not "${memory}"`);
  }
  const grants = Object.keys(GRANTS).filter((kind) => args.has(kind)).map((kind) => {
    // A path may have a comma in it, and must not become two.
    const isPath = kind === "read" || kind === "write";
    const entries = args.values(kind).flatMap((value) => isPath ? value : value.split(","));
    return [kind, entries.includes("*") || entries];
  });
  const isBare = !entry.startsWith("npm:") && !isAbsolute(entry) && !/^\.\.?\//.test(entry);
  return {
    version: 1,
    name: basename(entry).replace(/[^\w.@-]/g, "-").slice(0, 100) || PD,
    ...grants.length > 0 && { capabilities: { Granted: Object.fromEntries(grants) } },
    pds: {
      [PD]: {
        main: isBare ? `./${entry}` : entry,
        ...rest.length > 0 && { args: rest },
        ...grants.length > 0 && { capabilities: ["Granted"] },
        stdio: true,
        limits: { unresponsive: "none", ...memory && { memory } },
      },
    },
  };
}

/** Whoever typed a grant means it, so warnings are left out. */
async function check(object: object): Promise<Plan> {
  const file = join(Deno.cwd(), FILE);
  const { plan, diagnostics } = await checkWithProgress(file, { object });
  if (plan) return plan;
  const errors = diagnostics.filter(({ severity }) => severity === "error");
  const inOptions = ({ file: where }: Diagnostic) => where === file;
  printDiagnostics(errors.filter((error) => !inOptions(error)));
  const faults = errors.filter(inOptions).map(({ message, hint }) =>
    hint ? `${message}; ${hint}` : message
  );
  throw new Failure(faults.join(". Also, ") || "the program cannot be loaded");
}
