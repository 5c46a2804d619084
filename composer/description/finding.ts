import type { Path } from "./tree.ts";

/** Something wrong with one value of a description. No text in it may hold a variable's value. */
export interface Finding {
  /** An error unless it says otherwise. */
  severity?: "warning";
  /** A warning about a description that may well work, which `--strict` lets pass. */
  advice?: true;
  code: string;
  message: string;
  hint: string;
  at: Path;
  /** Point at the key, not at its value. */
  onKey?: true;
  /** What could have been written there. If one is close, it replaces the hint. */
  choices?: () => Iterable<string>;
}
