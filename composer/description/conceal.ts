/** Keeps variables' values out of text that we did not write, and out of paths. */
import { resolve } from "node:path";
import type { Fill } from "./expand.ts";

/** Text that came from a variable, and what to show in its place. */
type Mask = [value: string, shown: string];

/** Shorter values are masked only as whole words, or no message would stay legible. */
const SHORT = 4;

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

export function concealer(masks: Mask[]): (text: string) => string {
  if (masks.length === 0) return (text) => text;
  const shown = new Map(masks);
  const longestFirst = [...shown.keys()].sort((a, b) => b.length - a.length);
  return (text) => {
    const present = longestFirst.filter((value) => text.includes(value));
    if (present.length === 0) return text;
    let concealed = "";
    for (let at = 0; at < text.length;) {
      const value = present.find((value) => standsAt(text, value, at));
      concealed += value === undefined ? text[at] : shown.get(value);
      at += value?.length ?? 1;
    }
    return concealed;
  };
}

function standsAt(text: string, value: string, at: number): boolean {
  if (!text.startsWith(value, at)) return false;
  return value.length >= SHORT ||
    !/\w/.test((text[at - 1] ?? "") + (text[at + value.length] ?? ""));
}
