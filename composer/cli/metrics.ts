import { abridge } from "../model/diagram.ts";
import { type FaultRadius, faultRadius } from "../model/fault_radius.ts";
import { loadModel } from "./load_model.ts";
import { indexModel } from "../model/model_index.ts";
import type { ModelNode, ModelState } from "../model/model_state.ts";
import { printable, printableJson } from "../base/printable.ts";
import { resourceSimilarity, rsiOf, type Similarity } from "../model/resource_similarity.ts";
import { Failure } from "../base/errors.ts";
import { type Command, NODE_FLAG } from "./command.ts";

export default {
  usage: "[FILE] PD PD",
  help:
    "Measures how much two PDs share (resource similarity, RSI) and how near they are to a PD on\n" +
    "which both depend (fault radius, FR). FILE is the description of a running system, or a\n" +
    "model CSV. A PD is given by its name or its id.",
  flags: { json: { help: "Print JSON" }, ...NODE_FLAG },
  async run(args) {
    const [file, ...names] = args.positionals;
    const state = await loadModel(file, args.value("node"));
    const [a, b] = names.map((name) => findPd(state, name));
    const model = indexModel(state);
    const similarities = resourceSimilarity(model, a, b);
    const fr = faultRadius(model, a, b);
    console.log(args.has("json") ? asJson([a, b], similarities, fr) : asText(similarities, fr));
    return 0;
  },
} satisfies Command;

function findPd({ nodes }: ModelState, name: string): ModelNode {
  const pds = nodes.filter(({ kind }) => kind === "pd");
  // An accent may be stored as part of its letter or after it, and both look the same.
  const isName = (text: string) => text.normalize() === name.normalize();
  const named = pds.filter(({ label }) => isName(label));
  const found = named.length === 1 ? named[0] : pds.find(({ id }) => isName(id));
  if (found) return found;
  if (named.length > 1) {
    const ids = list(named.map(({ id }) => id));
    throw new Failure(`${named.length} PDs are named "${name}"; give one of their ids: ${ids}`);
  }
  const known = pds.length > 0 ? list(pds.map(({ label }) => label)) : "none";
  throw new Failure(`no PD is named "${name}"; the model has ${known}`);
}

function asJson(pds: ModelNode[], similarities: Similarity[], fr?: FaultRadius): string {
  const perType = <T>(value: (similarity: Similarity) => T) =>
    Object.fromEntries(similarities.map((similarity) => [similarity.type, value(similarity)]));
  return printableJson({
    pds: pds.map(({ label }) => label),
    rsi: perType(rsiOf),
    resources: perType(({ shared, total, pages }) => ({ shared, total, pages })),
    fr: fr?.radius ?? null,
    through: fr?.through.map(({ label }) => label) ?? [],
  });
}

function asText(similarities: Similarity[], fr?: FaultRadius): string {
  const width = similarities.reduce((most, { type }) => Math.max(most, printable(type).length), 0);
  const rsi = similarities.map((each) => {
    const { shared, total } = each.pages ?? each;
    return `RSI ${printable(each.type).padEnd(width)}  ${rsiOf(each).toFixed(4)}  ` +
      `(${shared} of ${total} ${each.pages ? "pages " : ""}shared)`;
  });
  return [
    ...(rsi.length > 0 ? rsi : ["RSI none  (neither holds a resource)"]),
    fr
      ? `FR ${fr.radius}  (through ${printable(list(fr.through.map(({ label }) => label)))})`
      : "FR none  (there is no PD on which both depend)",
  ].join("\n");
}

function list(names: string[]): string {
  return abridge(names, 12).join(", ");
}
