/**
 * Lets text and colours through to a terminal, and nothing else. Other control sequences can make a
 * terminal type a reply, set the clipboard or rewrite earlier lines.
 */

// deno-lint-ignore-file no-control-regex
const COLOUR = /^\x1b\[[\d;:]*m$/;
/** A string such as a title, a control sequence, any other escape, or a lone control character. */
const CONTROL =
  /\x1b[\]PX^_][^\x07\x1b\n]*(?:\x07|\x1b\\)?|\x1b\[[0-?]*[ -/]*[@-~]?|\x1b[ -/]*[0-~]?|[\0-\b\v\f\x0e-\x1f\x7f-\x9f]/g;
/** The start of a sequence whose end may be in the next chunk. */
const UNFINISHED =
  /\x1b(?:[\]PX^_][^\x07\x1b\n]{0,4096}\x1b?|\[[0-?]{0,256}[ -/]{0,64}|[ -/]{0,64})$/;

export class TerminalFilter {
  readonly #decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  #rest = "";
  #coloured = false;

  push(bytes: Uint8Array): Uint8Array {
    const text = this.#rest + this.#decoder.decode(bytes, { stream: true });
    const end = UNFINISHED.exec(text)?.index ?? text.length;
    this.#rest = text.slice(end);
    return new TextEncoder().encode(
      text.slice(0, end).replace(CONTROL, (sequence) => {
        if (!COLOUR.test(sequence)) return "";
        this.#coloured = sequence !== "\x1b[0m";
        return sequence;
      }),
    );
  }

  /** What leaves the terminal as it was found. */
  end(): Uint8Array {
    return new TextEncoder().encode(this.#decoder.decode() + (this.#coloured ? "\x1b[0m" : ""));
  }
}
