import { Failure, UsageError } from "../base/errors.ts";
import { type CheckOptions, type CheckResult, checkSystem } from "../check/check.ts";
import { tally } from "../check/format_text.ts";
import { readText } from "../description/read_text.ts";
import type { Variables } from "../description/variables.ts";
import { matches } from "../plan/env_grants.ts";
import type { Plan } from "../plan/plan.ts";
import type { Arguments, Command } from "./command.ts";
import { detach, takeDetachedMark } from "./detach.ts";
import { checkOptions, checkWithProgress, PLAN_FLAGS, printDiagnostics } from "./load_plan.ts";
import { Log } from "./log_writer.ts";
import { type RunOptions, runSystem } from "./run_system.ts";

export default {
  usage: "[FILE]",
  help:
    "Checks, bundles and boots the system that FILE describes, and prints each PD's output as\n" +
    '"[pd] line". It ends when every main has, and fails if one failed or was killed. Ctrl-C\n' +
    "stops it in good order; a second Ctrl-C kills what is left.",
  flags: {
    detach: { help: "Return once the system is up, and leave it running", short: "d" },
    stay: { help: "Keep running after every main has ended" },
    watch: { help: "Replace the PDs that an edit affects" },
    ui: { help: "Serve a live page and Prometheus metrics on loopback" },
    "ui-port": { help: "The page's port; a free one by default", value: "PORT" },
    "ui-token-file": { help: "A file with a fixed token for the page and metrics", value: "FILE" },
    "log-format": {
      help: "With json, one event a line on standard output",
      value: ["text", "json"],
    },
    node: { help: "Run only this node's share of the system", value: "NAME" },
    creds: { help: "The node's credentials, as the cluster command wrote them", value: "FILE" },
    ...PLAN_FLAGS,
  },

  async run(args) {
    const [file] = args.positionals;
    const port = uiPort(args);
    const node = nodeOf(args);
    const tokenFile = args.value("ui-token-file");
    const detached = takeDetachedMark();
    if (args.has("detach") && !detached) return await detach();

    const log = new Log({ format: args.value("log-format") as "text" | "json" });
    let variables: Variables = new Map();
    const options = (warn?: (text: string) => void) => {
      const read = checkOptions(args, warn);
      variables = read.variables;
      return { ...read, node: node?.name, credentials: args.value("creds") };
    };
    const check = (): Promise<CheckResult> =>
      checkSystem(file, options((text) => log.print({ stream: "stderr", text })));
    const given = [file, ...args.values("env-file")];
    using watcher = args.has("watch")
      ? new (await import("./watch.ts")).Watcher({ given, check, log })
      : undefined;
    // Whoever waits for a detached system must hear of a first check that fails.
    const checked = watcher && !detached
      ? await watcher.untilSound()
      : await checkOnce(file, options());
    refuseUnfit(checked.plan!, { detached, node: node?.name });
    return await runSystem(checked, {
      ...{ file, node, detached, log, watcher },
      check: watcher ? () => watcher.check() : check,
      stay: args.has("stay"),
      ui: args.has("ui") || port !== undefined || tokenFile !== undefined
        ? { port, tokenFile }
        : undefined,
      advice: unreachedVariables(checked.plan!, variables),
    });
  },
} satisfies Command;

async function checkOnce(file: string, options: CheckOptions): Promise<CheckResult> {
  const checked = await checkWithProgress(file, options);
  printDiagnostics(checked.diagnostics);
  if (!checked.plan) throw new Failure(`${file} has ${tally(checked.diagnostics)}`);
  return checked;
}

function refuseUnfit(
  { pds, cluster }: Plan,
  { detached, node }: { detached: boolean; node?: string },
): void {
  if (node !== undefined && !cluster?.nodes.includes(node)) {
    const known = cluster ? `its nodes are ${cluster.nodes.join(", ")}` : "it has no cluster key";
    throw new Failure(`the description has no node "${node}"; ${known}`);
  }
  for (const { name, embedded, stdio, nodes } of pds) {
    if (node !== undefined && !nodes!.includes(node)) continue;
    if (embedded) {
      throw new Failure(
        `PD ${name} is embedded, so its application starts this system: ` +
          'import { start } from "bulkhead/host", and call it with the description',
      );
    }
    if (stdio && detached) {
      throw new Failure(
        `PD ${name} has stdio: true, and a detached system has no streams to give it`,
      );
    }
  }
}

/** An `env` grant opens the composer's environment, and an env file is no part of that. */
function unreachedVariables({ pds }: Plan, variables: Variables): string[] {
  const fromFiles = [...variables.keys()].filter((name) => !Deno.env.has(name));
  return pds.flatMap(({ name: pd, permissions: { env: grant = [] }, env = {}, variables }) => {
    const names = fromFiles.filter((name) =>
      !Object.hasOwn(env, name) &&
      (grant === true ? !variables.includes(name) : grant.some((entry) => matches(entry, name)))
    );
    if (names.length === 0) return [];
    const entries = names.map((name) => `${name}: "\${${name}}"`).join(", ");
    return `${pd}: an env file has ${names.join(", ")}, which does not reach the PD, as a grant ` +
      `covers only the environment. To pass it on, add \`env: { ${entries} }\` to pds.${pd}`;
  });
}

function nodeOf(args: Arguments): RunOptions["node"] {
  const [name, path] = [args.value("node"), args.value("creds")];
  if (path === undefined) return name === undefined ? undefined : { name };
  if (name === undefined) throw new UsageError("--creds goes with --node");
  const { text, problem } = readText(path);
  if (problem) throw new Failure(`--creds ${path}: ${problem.message}; ${problem.hint}`);
  if (/BEGIN NATS USER JWT[^]*BEGIN USER NKEY SEED/.test(text)) return { name, credentials: text };
  throw new Failure(
    `--creds ${path} has no NATS user JWT and seed; the cluster command writes one`,
  );
}

function uiPort(args: Arguments): number | undefined {
  const given = args.value("ui-port");
  if (given === undefined) return undefined;
  if (/^\d{1,5}$/.test(given) && Number(given) <= 65535) return Number(given);
  throw new UsageError(`--ui-port must be a number from 0 to 65535, not "${given}"`);
}
