import type { Problem, Span } from "./problem.ts";

/** How much a description may make the composer read. docs/limits.md lists each limit. */
export const DESCRIPTION_LIMITS = {
  fileBytes: 4 * 1024 * 1024,
  depth: 64,
  /** Values, and characters of text, once aliases, merge keys and variables are expanded. */
  values: 1_000_000,
  characters: 16 * 1024 * 1024,
} as const;

export function tooDeep(span: Span): Problem {
  const message = `this is nested deeper than the limit of ${DESCRIPTION_LIMITS.depth} levels`;
  return { code: "too-deep", message, hint: "flatten it", span };
}

export function tooExpanded(span: Span): Problem {
  const { values, characters } = DESCRIPTION_LIMITS;
  return {
    code: "too-large",
    message: `with its aliases and variables expanded, the description is over the limit of ` +
      `${values} values or ${characters / 2 ** 20} MiB of text`,
    hint: "use fewer aliases of aliases",
    span,
  };
}
