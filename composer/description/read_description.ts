import type { Description } from "../../schemas/description.ts";
import { Damage } from "./damage.ts";
import { expand, type Fill } from "./expand.ts";
import type { Finding } from "./finding.ts";
import { parseYaml } from "./parse_yaml.ts";
import { type Problem, UnreadableText } from "./problem.ts";
import type { Node } from "./tree.ts";
import { validateShape } from "./validate_shape.ts";
import type { Values, Variables } from "./variables.ts";

/** As much of a description as could be read, and where each part of it is written. */
export interface Document {
  description: Description;
  root: Node;
  fills: Fill[];
  damage: Damage;
}

export interface Reading {
  /** Absent if the text could not be parsed. */
  document?: Document;
  problems: Problem[];
  findings: Finding[];
}

/** Without `variables`, a `$` is plain text. */
export function readDescription(
  text: string,
  variables?: Variables,
  options: Omit<Values, "variables"> = {},
): Reading {
  const { root, problems } = parseYaml(text);
  if (!root) return { problems, findings: [] };
  try {
    const { data, fills, findings } = expand(root, variables && { ...options, variables });
    const damage = new Damage();
    for (const { at } of findings) damage.add(at);
    const { description, findings: unfit } = validateShape(data, { root, damage });
    const document = { description, root, fills, damage };
    return { document, problems, findings: [...findings, ...unfit] };
  } catch (error) {
    if (!(error instanceof UnreadableText)) throw error;
    return { problems: [...problems, ...error.problems], findings: [] };
  }
}
