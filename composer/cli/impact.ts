import { type Impact, impactOf } from "../audit/impact.ts";
import { asText, type Report } from "../audit/report.ts";
import { nearest } from "../description/nearest.ts";
import { printableJson } from "../base/printable.ts";
import { Failure } from "../base/errors.ts";
import type { Command } from "./command.ts";
import { CHECK_FLAGS, loadPlan } from "./load_plan.ts";

export default {
  usage: "FILE PD",
  help: "Shows, without booting, what a crash of PD can kill or revoke under the cleanup policy.",
  flags: { json: { help: "Print JSON" }, ...CHECK_FLAGS },
  async run(args) {
    const [file, name] = args.positionals;
    const plan = await loadPlan(file, args);
    const pd = plan.pds.find((pd) => pd.name === name);
    if (!pd) {
      const meant = nearest(name, plan.pds.map((pd) => pd.name));
      throw new Failure(`no PD is named "${name}"${meant ? `; did you mean "${meant}"?` : ""}`);
    }
    const impact = impactOf(plan, pd);
    console.log(args.has("json") ? printableJson(impact) : asText(report(impact)));
    return 0;
  },
} satisfies Command;

function report({ pd, killed, deletedSpaces, rdes, restarts }: Impact): Report {
  const kills = (certain: boolean) =>
    killed.filter((each) => each.certain === certain).map(({ pd }) => pd);
  const deletes = (certain: boolean) =>
    deletedSpaces.filter((each) => each.certain === certain).map(({ space }) => space);
  const section = (heading: string, rows: [string, string[]][]) => ({
    heading,
    rows: rows.map(([label, names]): [string, string] => [label, names.join(", ") || "none"]),
  });
  const sections = [section("For certain", [
    ["kills", kills(true)],
    ["deletes", deletes(true)],
    [restarts ? "RDEs wait" : "RDEs removed", rdes.map(({ pd, rde }) => `${rde} of ${pd}`)],
  ])];
  if (kills(false).length + deletes(false).length > 0) {
    sections.push(section("Depending on what is held and mapped at the time", [
      ["kills", kills(false)],
      ["deletes", deletes(false)],
    ]));
  }
  return { title: `A crash of ${pd}`, sections };
}
