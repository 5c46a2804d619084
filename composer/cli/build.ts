import { dirname, isAbsolute, join, relative, resolve } from "node:path";
import { Failure, UsageError } from "../base/errors.ts";
import { displayPath, kindOnDisk, realPath } from "../base/paths.ts";
import { printable } from "../base/printable.ts";
import { gather } from "../build/gather.ts";
import { writeBuild } from "../build/write_build.ts";
import type { Made } from "../bundle/bundle.ts";
import type { CheckOptions, CheckResult } from "../check/check.ts";
import { tally } from "../check/format_text.ts";
import type { Plan } from "../plan/plan.ts";
import type { Command } from "./command.ts";
import { checkOptions, checkWithProgress, PLAN_FLAGS, printDiagnostics } from "./load_plan.ts";

export default {
  usage: "[FILE]",
  help:
    "Writes a folder that `up` can run on another machine, with no other file and no registry.\n" +
    "Variables and secrets are filled in there. Relative grants then point into that folder, and\n" +
    "the next build leaves alone every file that no build wrote.",
  flags: {
    out: { help: "The folder to write", value: "DIR", short: "o" },
    ...PLAN_FLAGS,
  },

  async run(args) {
    const [file] = args.positionals;
    const given = args.value("out");
    if (!given) throw new UsageError("missing -o DIR");
    const out = realPath(resolve(given));
    if (kindOnDisk(out) === "file") throw new Failure(`${given} is a file, not a folder`);

    const made: Made[] = [];
    const options = { ...checkOptions(args), withoutSecrets: true };
    const { plan, draft, diagnostics } = await checkWithProgress(file, {
      ...options,
      forBuild: (each) => made.push(each),
    });
    printDiagnostics(diagnostics);
    if (!plan) throw new Failure(`${file} has ${tally(diagnostics)}`);
    refuseAbsolute(draft!);

    const contents = gather(plan, made, out);
    await writeBuild(out, contents);
    const description = join(out, contents.description);
    await tryOut(description, options);
    const home = displayPath(dirname(description));
    const absent = absentData(plan, dirname(description));
    const files = contents.files.size === 1 ? "1 file" : `${contents.files.size} files`;
    const lines = [
      `built ${displayPath(out)}, with ${files}. Relative paths start at ${home}`,
      ...absent.length > 0 ? [`A build holds no data, so it lacks ${absent.join(", ")}`] : [],
    ];
    console.log("%s", lines.map(printable).join("\n"));
    return 0;
  },
} satisfies Command;

function refuseAbsolute({ document: { description } }: NonNullable<CheckResult["draft"]>): void {
  const places = [
    ...description.sources.map((path) => ["sources", path]),
    ...[...description.pds].flatMap(([name, { main, plugins }]) =>
      [main, ...plugins].map((path) => [`pds.${name}`, path])
    ),
    ...[...description.servers].map(([name, { plugin }]) => [`servers.${name}`, plugin]),
  ];
  const [key] = places.find(([, path]) => path && isAbsolute(path)) ?? [];
  if (key) throw new Failure(`${key} names code by an absolute path, which no build can move`);
}

/** An import by an absolute path, for one, works from the sources and not from the build. */
async function tryOut(description: string, options: CheckOptions): Promise<void> {
  const { plan, diagnostics } = await checkWithProgress(displayPath(description), options);
  if (plan) return;
  printDiagnostics(diagnostics.filter(({ severity }) => severity === "error"));
  throw new Failure("the build was written, but it does not pass check, so do not ship it");
}

/** The paths that PDs only read, and that the project has. */
function absentData({ pds, folder }: Plan, home: string): string[] {
  const granted = (kind: "read" | "write") =>
    new Set(pds.flatMap(({ permissions: { [kind]: paths } }) => Array.isArray(paths) ? paths : []));
  return [...granted("read").difference(granted("write"))]
    .filter(kindOnDisk).map((path) => relative(folder, path))
    .filter((path) => !path.startsWith("..") && !kindOnDisk(join(home, path)));
}
