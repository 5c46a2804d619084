import { auditPlan } from "../audit/audit.ts";
import { loadBaseline } from "../check/baseline.ts";
import { auditReport, growthReport } from "../audit/format_audit.ts";
import { findGrowth } from "../audit/growth.ts";
import { asMarkdown, asText, type Report } from "../audit/report.ts";
import { snapshot } from "../audit/snapshot.ts";
import { tally } from "../check/format_text.ts";
import { follow } from "../description/tree.ts";
import { printableJson } from "../base/printable.ts";
import { Failure, UsageError } from "../base/errors.ts";
import type { Arguments, Command } from "./command.ts";
import { CHECK_FLAGS, checkOptions, checkWithProgress, printDiagnostics } from "./load_plan.ts";

export default {
  usage: "[FILE]",
  help:
    "Shows each PD's authority: its permissions, what it can call and reach, and what is in its\n" +
    "bundles. With --against, shows only what grew, and fails if anything did.",
  flags: {
    against: { help: "Compare with this description or git revision", value: "OLD" },
    format: { help: "How to print it", value: ["text", "json", "markdown"] },
    json: { help: "The same as --format json" },
    creds: { help: "Also show who can read this file of a node's credentials", value: "FILE" },
    ...CHECK_FLAGS,
  },
  async run(args) {
    const [file] = args.positionals;
    if (args.has("json") && args.has("format") && args.value("format") !== "json") {
      throw new UsageError("--json and --format disagree");
    }
    const options = { ...checkOptions(args), credentials: args.value("creds") };
    const { diagnostics, plan, draft } = await checkWithProgress(file, options);
    printDiagnostics(diagnostics);
    if (!draft) throw new Failure(`${file} has ${tally(diagnostics)}`);

    const against = args.value("against");
    if (against === undefined) {
      const audit = auditPlan(draft.plan);
      print(args, audit, () => auditReport(audit));
      return plan ? 0 : 1;
    }
    const baseline = await loadBaseline(against, { ...options, current: draft.plan });
    if ("errors" in baseline) {
      printDiagnostics(baseline.errors);
      throw new Failure(`cannot compare with ${against}, which has ${tally(baseline.errors)}`);
    }
    const growth = findGrowth([baseline.snapshot, snapshot(draft.plan, draft.document)], (at) => {
      const { key, node } = follow(draft.document.root, at);
      return { file, line: draft.lines.ofSpan(key ?? node.span).line };
    });
    print(args, { against, grew: growth.length > 0, growth }, () => growthReport(growth, against));
    return growth.length > 0 ? 1 : 0;
  },
} satisfies Command;

function print(args: Arguments, data: object, report: () => Report): void {
  const format = args.has("json") ? "json" : args.value("format");
  if (format === "json") console.log(printableJson(data));
  else console.log(format === "markdown" ? asMarkdown(report()) : asText(report()));
}
