const LONGEST_WORD = 128;

/** The choice that `word` is most likely a slip for, if any is close. */
export function nearest(word: string, choices: Iterable<string>): string | undefined {
  if (word.length > LONGEST_WORD) return undefined;
  let best: string | undefined;
  let bound = Math.max(1, Math.floor(word.length / 3)) + 1;
  for (const choice of choices) {
    if (choice === word || Math.abs(choice.length - word.length) >= bound) continue;
    const edits = distance(word.toLowerCase(), choice.toLowerCase());
    if (edits < bound) [best, bound] = [choice, edits];
  }
  return best;
}

/** The fewest insertions, deletions, changes and swaps of neighbours from `from` to `to`. */
function distance(from: string, to: string): number {
  let older: number[] = [];
  let above = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let i = 1; i <= from.length; i++) {
    const row = [i];
    for (let j = 1; j <= to.length; j++) {
      const change = above[j - 1] + (from[i - 1] === to[j - 1] ? 0 : 1);
      const swapped = from[i - 1] === to[j - 2] && from[i - 2] === to[j - 1];
      row[j] = Math.min(above[j] + 1, row[j - 1] + 1, change, swapped ? older[j - 2] + 1 : change);
    }
    [older, above] = [above, row];
  }
  return above[to.length];
}
