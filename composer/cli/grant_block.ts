/** The grants that a PD lacked, in a form to paste: YAML for a description, or options for `run`. */
import { printable, printableJson } from "../base/printable.ts";
import type { AdvisedGrant } from "../check/grant_advice.ts";
import type { GrantBlock } from "../supervisor/denials.ts";

export function grantsAsYaml(block: GrantBlock): string[] {
  const { grants, capability, of, capabilities } = block;
  const comment = ({ note }: AdvisedGrant) => note ? ` # ${printable(note)}` : "";
  const kinds = [...Map.groupBy(grants, ({ kind }) => kind)].flatMap(([kind, entries]) =>
    entries[0].entry === true ? [`    ${kind}: true${comment(entries[0])}`] : [
      `    ${kind}:`,
      ...entries.map((grant) => `      - ${yamlValue(grant.entry as string)}${comment(grant)}`),
    ]
  );
  const yaml = [
    printable(`bulkhead: ${of} lacked some access. To grant it, add this to the description:`),
    ...["capabilities:", `  ${yamlText(capability)}:`, ...kinds],
    ...[
      "pds:",
      `  ${yamlText(of)}:`,
      `    capabilities: [${capabilities.map(yamlValue).join(", ")}]`,
    ],
  ];
  return [...impossibleLines(block), ...grants.length > 0 ? yaml : []];
}

export function grantsAsOptions(block: GrantBlock): string[] {
  const option = ({ kind, entry }: AdvisedGrant) =>
    `--${kind} ${shellWord(entry === true ? "*" : entry)}`;
  const { grants } = block;
  // A variable is named once, so its note goes with the others of its kind.
  const notes = grants.filter(({ note }) => note).map((grant) =>
    grant.kind === "env" && grant.entry !== true
      ? `bulkhead: --env names a variable that is ${grant.note}`
      : `bulkhead: ${option(grant)}: ${grant.note}`
  );
  const options = [
    ...new Set(notes),
    "bulkhead: the program lacked some access. To grant it, add these options:",
    `  ${grants.map(option).join(" ")}`,
  ];
  return [...impossibleLines(block), ...grants.length > 0 ? options.map(printable) : []];
}

function impossibleLines({ impossible }: GrantBlock): string[] {
  return impossible.map((sentence) => printable(`bulkhead: ${sentence}`));
}

/** In a value, `$` would start a variable. */
export function escapeVariables(text: string): string {
  return text.replaceAll("$", () => "$$");
}

function yamlValue(text: string): string {
  return yamlText(escapeVariables(text));
}

function yamlText(text: string): string {
  const isPlain = /^[A-Za-z][\w-]*$/.test(text) && !/^(true|false|null)$/i.test(text);
  return isPlain ? text : printableJson(text);
}

function shellWord(text: string): string {
  return /^[\w./:@+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
