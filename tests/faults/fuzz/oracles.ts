// What many targets ask of a parser.
import assert from "node:assert/strict";

/** What `parse` gives, or nothing if it refuses with its own kind of error. */
export function unlessRefused(Refusal, parse) {
  const excuse = (error) => {
    if (!(error instanceof Refusal)) throw error;
    assert(error.message, "it was refused without a word");
  };
  try {
    const result = parse();
    return result instanceof Promise ? result.catch(excuse) : result;
  } catch (error) {
    excuse(error);
  }
}

export function assertPrintable(text) {
  assert.doesNotMatch(text, /(?![\n\t])[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/u);
}
