import { isAbsolute } from "node:path";
import { isWithin } from "../base/paths.ts";
import { concealer } from "../base/concealer.ts";
import type { Plan } from "./plan.ts";

/** Writes a plan's names, hosts and paths for output: short, and with no variable's value. */
export function showFor({ masks, folder }: Plan): (text: string) => string {
  const conceal = concealer(masks);
  const written = new Map(masks);
  return (text) => {
    if (written.has(text)) return written.get(text)!;
    // Anything else but a path is in the description as it stands. A path may lie under a masked one.
    if (!isAbsolute(text)) return text;
    const concealed = conceal(text);
    if (!isWithin(concealed, folder)) return concealed;
    return `.${concealed.slice(folder === "/" ? 0 : folder.length)}`;
  };
}
