import { type Impact, impactOf, impactOfNode, type NodeImpact } from "../audit/impact.ts";
import { asText, type Report } from "../audit/report.ts";
import { nearest } from "../description/nearest.ts";
import { printableJson } from "../base/printable.ts";
import { Failure } from "../base/errors.ts";
import type { Command } from "./command.ts";
import { CHECK_FLAGS, loadPlan } from "./load_plan.ts";

export default {
  usage: "[FILE] PD",
  help:
    "Shows, without booting, what a crash of PD can kill or revoke under the cleanup policy.\n" +
    "PD may also be a node.",
  flags: {
    json: { help: "Print JSON" },
    node: { help: "PD is a node, even if a PD has that name" },
    ...CHECK_FLAGS,
  },
  async run(args) {
    const [file, name] = args.positionals;
    const plan = await loadPlan(file, args);
    const [pds, nodes] = [args.has("node") ? [] : plan.pds, plan.cluster?.nodes ?? []];
    const pd = pds.find((pd) => pd.name === name);
    if (!pd && !nodes.includes(name)) {
      const meant = nearest(name, [...pds.map((pd) => pd.name), ...nodes]);
      const what = args.has("node") ? "node" : plan.cluster ? "PD or node" : "PD";
      throw new Failure(
        `no ${what} is named "${name}"${meant ? `; did you mean "${meant}"?` : ""}`,
      );
    }
    const impact = pd ? impactOf(plan, pd) : impactOfNode(plan, name);
    console.log(args.has("json") ? printableJson(impact) : asText(report(impact)));
    return 0;
  },
} satisfies Command;

function report(impact: Impact | NodeImpact): Report {
  const { killed, deletedSpaces, rdes, restarts } = impact;
  const lost = "lost" in impact
    ? impact.lost.map(({ pd, certain }) => certain ? pd : `one copy of ${pd}`)
    : undefined;
  const kills = (certain: boolean) =>
    killed.filter((each) => each.certain === certain).map(({ pd }) => pd);
  const deletes = (certain: boolean) =>
    deletedSpaces.filter((each) => each.certain === certain).map(({ space }) => space);
  const section = (heading: string, rows: [string, string[]][]) => ({
    heading,
    rows: rows.map(([label, names]): [string, string] => [label, names.join(", ") || "none"]),
  });
  const sections = [section("For certain", [
    ...lost ? [["loses", lost] satisfies [string, string[]]] : [],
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
  return {
    title: "node" in impact ? `The loss of the node ${impact.node}` : `A crash of ${impact.pd}`,
    sections,
  };
}
