/** Keeps variables' values out of text that we did not write, and out of paths. */

/** Text that came from a variable, and what to show in its place. */
export type Mask = [value: string, shown: string];

/** Shorter values are masked only as whole words, or no message would stay legible. */
const SHORT = 4;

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
