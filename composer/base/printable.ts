// Controls (all but tab), line separators, and the marks that reorder text on screen.
const UNSAFE = /(?!\t)[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Makes untrusted text one harmless line for a terminal, by spelling out what would act on it. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (character) => {
    const code = character.charCodeAt(0);
    const hex = code.toString(16);
    return code > 0xff ? `\\u${hex}` : `\\x${hex.padStart(2, "0")}`;
  });
}

/** JSON that reads back exactly, and in which nothing acts on a terminal. */
export function printableJson(value: unknown, { indent = 2 } = {}): string {
  return JSON.stringify(value, null, indent).replace(
    /[^\n -~]/g,
    (unit) =>
      printable(unit) === unit ? unit : `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
