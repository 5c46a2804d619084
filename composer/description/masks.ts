import { resolve } from "node:path";
import type { Mask } from "../base/concealer.ts";
import type { Fill } from "./expand.ts";

/** With `folder`, the values may be paths, and are also masked as they resolve from there. */
export function masksOf(fills: Fill[], folder?: string): Mask[] {
  const masks = new Map<string, string>();
  for (const { text, written, used } of fills) {
    if (!used.some(([, value]) => value)) continue;
    if (folder !== undefined) masks.set(resolve(folder, text), written);
    masks.set(text, written);
    for (const [name, value] of used) {
      if (value) {
        masks.set(value, `\${${name}}`).set(JSON.stringify(value).slice(1, -1), `\${${name}}`);
      }
    }
  }
  return [...masks];
}
