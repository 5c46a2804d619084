/** A stretch of a file's text, in UTF-16 units. */
export interface Span {
  start: number;
  end: number;
}

/** Something wrong at a known place in a file's text. */
export interface Problem {
  code: string;
  message: string;
  hint: string;
  span: Span;
  /** The other party to a conflict. */
  other?: Span;
}

export const FILE_START: Span = { start: 0, end: 0 };

/** Ends the reading: what follows such a problem cannot be read with any confidence. */
export class UnreadableText extends Error {
  constructor(readonly problems: Problem[]) {
    super(problems[0].message);
  }
}
