import { relative, resolve } from "node:path";
import { isWithin } from "../base/paths.ts";
import { isReservedVariable } from "../plan/env_grants.ts";

const DENIAL = /Requires (read|write|net|env|sys|run|ffi) access(?: to "([^"]{1,500})")?/;

/** If `text` reports one of Deno's denials: what was denied, and the YAML that would grant it. */
export function explainDenial(text: string, pd: string, folder: string): string | undefined {
  const [, kind, subject] = DENIAL.exec(text) ?? [];
  if (!kind || kind === "env" && isReservedVariable(subject ?? "")) return undefined;
  const isPath = ["read", "write", "ffi"].includes(kind) && subject !== undefined;
  const entry = isPath ? fromFolder(resolve(folder, subject), folder) : subject;
  const grant = entry === undefined ? "true" : `[${JSON.stringify(entry)}]`;
  const name = `${kind[0].toUpperCase()}${kind.slice(1)}Access`;
  return `denied ${kind} access${entry === undefined ? "" : ` to ${entry}`}. To grant it, add ` +
    `\`${name}: { ${kind}: ${grant} }\` to capabilities, and ${name} to pds.${pd}.capabilities`;
}

function fromFolder(path: string, folder: string): string {
  return isWithin(path, folder) ? `./${relative(folder, path)}` : path;
}

export function isDenial(text: string): boolean {
  return DENIAL.test(text);
}

/** Deno advises a flag, but here it is the description that grants. */
export function withoutFlagAdvice(text: string): string {
  return text.replace(/, run again with the --allow-\w+ flag/g, "");
}
