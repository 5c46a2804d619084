import { PICTURE_FORMATS } from "../model/diagram.ts";
import { loadModel } from "./load_model.ts";
import { modelCsv } from "../model/model_csv.ts";
import { modelDiagram } from "../model/model_diagram.ts";
import type { ModelState } from "../model/model_state.ts";
import { printableJson } from "../base/printable.ts";
import { renderDiagram } from "../model/render_diagram.ts";
import { type Command, NODE_FLAG } from "./command.ts";

export default {
  usage: "[FILE]",
  help:
    "Prints the PDs, spaces and resources of the running system of FILE, and the edges between\n" +
    "them. FILE may also be a model CSV. In a picture, many resources fold into a count.",
  flags: {
    format: { value: ["json", "csv", ...PICTURE_FORMATS], help: "How to print it" },
    ...NODE_FLAG,
  },
  async run(args) {
    const state = await loadModel(args.positionals[0], args.value("node"));
    console.log((await render(state, args.value("format")!)).trimEnd());
    return 0;
  },
} satisfies Command;

async function render(state: ModelState, format: string): Promise<string> {
  if (format === "json") return printableJson(state);
  return format === "csv" ? modelCsv(state) : await renderDiagram(modelDiagram(state), format);
}
