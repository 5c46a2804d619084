/** The pipeline from a file to a plan: read, validate, bundle, describe. */
import { dirname, isAbsolute, resolve } from "node:path";
import { descriptionAt, openBuild } from "../bundle/build_folder.ts";
import type { BundleOptions } from "../bundle/bundle.ts";
import { BundleError } from "../bundle/problem.ts";
import type { Finding } from "../description/finding.ts";
import { elsewhere } from "../description/placement.ts";
import { FILE_START } from "../description/problem.ts";
import { type Document, readDescription } from "../description/read_description.ts";
import { asText, readText } from "../description/read_text.ts";
import type { Values, Variables } from "../description/variables.ts";
import type { Plan } from "../plan/plan.ts";
import { type Application, buildPlugins, type Built, type Progress } from "./build_plugins.ts";
import { type Diagnostic, hasErrors, Lines } from "./diagnostic.ts";
import { arrange, locateFindings, locateProblem, pluginLocator } from "./locate.ts";
import { makePlan } from "./make_plan.ts";
import { realPath } from "../base/paths.ts";
import { RULES } from "./rules.ts";
import { runConfigHooks } from "./run_config_hooks.ts";
import { subjectOf } from "./subject.ts";

export interface CheckOptions {
  /** The default is the environment. */
  variables?: Variables;
  /** The files that some of those were read from. */
  envFiles?: string[];
  /** Gives each secret a placeholder, so the plan is fit to audit but not to boot. */
  withoutSecrets?: boolean;
  /** Check for this node's machine, which lacks the secrets and files that only others need. */
  node?: string;
  /** The file of a node's credentials, which is kept from PDs as a secret's file is. */
  credentials?: string;
  progress?: Progress;
  /** Check the file as if it were at this path. */
  standsFor?: string;
  /**
   * The description as data, in which `${…}` is plain text. The file then only gives it a name and
   * a folder, and need not exist. Diagnostics point into its indented JSON.
   */
  object?: object;
  /** Set if an application is about to embed the system. */
  application?: Application;
  forBuild?: BundleOptions["forBuild"];
}

export interface CheckResult {
  diagnostics: Diagnostic[];
  /** Only if there is no error. */
  plan?: Plan;
  /** Also if the only errors are about authority: such a system can be audited, but not booted. */
  draft?: { plan: Plan; document: Document; lines: Lines };
  /** Every file of the user's that was read or looked for. */
  files: string[];
}

/** Does everything short of booting, and reports every problem that it can find. */
export async function checkSystem(given: string, options: CheckOptions = {}): Promise<CheckResult> {
  const file = descriptionAt(given);
  const { variables = new Map(Object.entries(Deno.env.toObject())), object, node, withoutSecrets } =
    options;
  const path = realPath(resolve(options.standsFor ?? file));
  const build = await openBuild(path).catch((error) => {
    if (error instanceof BundleError) return error;
    throw error;
  });
  if (build instanceof BundleError) {
    const { code, message, hint } = build;
    const source = { file, lines: new Lines("") };
    const diagnostics = [
      locateProblem({ code, message, hint: hint!, span: FILE_START }, source),
    ];
    return { diagnostics, files: [path] };
  }
  const { text, problem } = object ? asText(object) : readText(file);
  const source = { file, lines: new Lines(text) };
  if (problem) return { diagnostics: [locateProblem(problem, source)], files: [path] };

  const read = (values: Omit<Values, "variables">) =>
    readDescription(text, object ? undefined : variables, { folder: dirname(path), ...values });
  // Only the description itself tells which of its secrets this node needs.
  const placed = node === undefined ? undefined : read({ withoutSecrets: true }).document;
  const isElsewhere = placed ? elsewhere(placed.description, node!) : () => false;
  const { document, problems, findings } = read({ withoutSecrets, isElsewhere });
  const unreadable = problems.map((problem) => locateProblem(problem, source));
  if (!document) return { diagnostics: arrange(unreadable, file), files: [path] };

  const built = await buildPlugins(subjectOf(document, path, { ...options, build }), options);
  await runConfigHooks(built);
  const broken = RULES.flatMap((rule) => [...rule(built)])
    .filter(({ at }) => !document.damage.covers(at) && !isElsewhere(at));
  const diagnostics = [
    ...unreadable,
    ...locateFindings([...findings, ...broken], document.root, source),
    ...problemsInCode(built),
  ];
  const files = filesOf(built);
  if (hasErrors(diagnostics.filter(({ code }) => code !== "connect-refused"))) {
    return { diagnostics: arrange(diagnostics, file), files };
  }

  const plan = makePlan(built);
  const failed = locateFindings(await testAssertions(plan, document), document.root, source);
  const all = arrange([...diagnostics, ...failed], file);
  const draft = { plan, document, lines: source.lines };
  return { diagnostics: all, plan: hasErrors(all) ? undefined : plan, draft, files };
}

async function testAssertions(plan: Plan, document: Document): Promise<Finding[]> {
  if (document.description.assert.length === 0) return [];
  const { failedAssertions } = await import("../audit/assertions.ts");
  return [...failedAssertions(plan, document)];
}

function problemsInCode({ plugins, concealPaths }: Built): Diagnostic[] {
  const locate = pluginLocator();
  return plugins.flatMap(({ bundleProblems = [] }) => bundleProblems)
    .flatMap(({ file, ...problem }) => file ? [locate({ ...problem, file }, concealPaths)] : []);
}

function filesOf({ file, plugins, fills }: Built): string[] {
  const files = new Set([file, ...fills.flatMap(({ files }) => files)]);
  for (const { entry, bundleProblems = [], consulted = [] } of plugins) {
    for (const path of consulted) files.add(path);
    if (isAbsolute(entry)) files.add(entry);
    for (const problem of bundleProblems) if (problem.file) files.add(problem.file);
  }
  for (const bundle of new Set(plugins.map(({ bundle }) => bundle))) {
    for (const path of bundle?.files ?? []) files.add(path);
  }
  return [...files];
}
