import { PICTURE_FORMATS } from "../model/diagram.ts";
import { planDiagram } from "../model/plan_diagram.ts";
import { renderDiagram } from "../model/render_diagram.ts";
import type { Command } from "./command.ts";
import { CHECK_FLAGS, loadPlan } from "./load_plan.ts";

export default {
  usage: "[FILE]",
  help: "Draws the system that FILE declares, without booting it: each PD with its servers and\n" +
    "capabilities, and an arrow for its RDEs.",
  flags: { format: { value: PICTURE_FORMATS, help: "How to draw it" }, ...CHECK_FLAGS },
  async run(args) {
    const plan = await loadPlan(args.positionals[0], args);
    console.log((await renderDiagram(planDiagram(plan), args.value("format")!)).trimEnd());
    return 0;
  },
} satisfies Command;
