import type { Readable } from "node:stream";
import { LIMITS } from "../../schemas/limits.ts";
import { Allowance } from "./allowance.ts";

/** A burst of this many seconds' worth passes whole, so that only a flood loses anything. */
const SAVED_SECONDS = 10;
const PAUSE_MS = 20;
/** How long the start of a line waits for its end. */
const UNFINISHED_MS = 500;

export type OutputStream = "stdout" | "stderr";

interface OutputListener {
  line(stream: OutputStream, line: string): void;
  /** Output past the rate is being dropped. */
  dropping(): void;
}

/** Turns a PD's output into lines of bounded length, at a bounded rate. */
export class OutputReader {
  readonly #listener: OutputListener;
  readonly #lines = new Allowance(LIMITS.logLinesPerSecond, SAVED_SECONDS);
  readonly #bytes = new Allowance(LIMITS.logBytesPerSecond, SAVED_SECONDS);

  constructor(listener: OutputListener) {
    this.#listener = listener;
  }

  /** Settles when the stream has closed and its last line is out. */
  read(name: OutputStream, stream: Readable): Promise<void> {
    const lines = new LineSplitter((line) => this.#listener.line(name, line));
    stream.on("error", () => {});
    stream.on("data", (chunk: Uint8Array) => {
      if (this.#lines.spend(0) + this.#bytes.spend(0) > 0) {
        lines.discard();
        this.#listener.dropping();
        // Even dropping costs time, so the writer is made to wait as well.
        stream.pause();
        return void setTimeout(() => stream.resume(), PAUSE_MS);
      }
      this.#lines.spend(lines.push(chunk));
      this.#bytes.spend(chunk.length);
    });
    return new Promise((resolve) => stream.on("close", () => resolve(lines.end())));
  }
}

/** A line that is too long, or too slow to end, continues on the next, so nothing of it is lost. */
class LineSplitter {
  readonly #emit: (line: string) => void;
  readonly #decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  #rest = "";
  /** The start of the current line is out already, so its bare end makes no empty line. */
  #begun = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(emit: (line: string) => void) {
    this.#emit = emit;
  }

  /** Returns how many lines the chunk ended. */
  push(chunk: Uint8Array): number {
    const lines = (this.#rest + this.#decoder.decode(chunk, { stream: true })).split("\n");
    const unfinished = lines.pop()!;
    for (const line of lines) {
      const last = this.#shorten(line.endsWith("\r") ? line.slice(0, -1) : line);
      if (last !== "" || !this.#begun) this.#emit(last);
      this.#begun = false;
    }
    this.#rest = this.#shorten(unfinished);
    if (lines.length > 0 || this.#rest.length < unfinished.length) this.#stopTimer();
    // In two steps, so that a composer that stood still first reads what came meanwhile.
    const later = (then: () => void) => setTimeout(then, UNFINISHED_MS / 2);
    if (this.#rest !== "") this.#timer ??= later(() => this.#timer = later(() => this.#flush()));
    return lines.length;
  }

  discard(): void {
    this.#rest = "";
    this.#decoder.decode();
  }

  end(): void {
    this.#rest += this.#decoder.decode();
    this.#flush();
  }

  #flush(): void {
    this.#stopTimer();
    if (this.#rest === "") return;
    this.#emit(this.#rest);
    this.#rest = "";
    this.#begun = true;
  }

  #stopTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  /** Emits whole characters from the start of `text` until the rest is within the limit. */
  #shorten(text: string): string {
    const most = LIMITS.logLineLength;
    while (text.length > most) {
      const cut = text.codePointAt(most - 1)! > 0xffff ? most - 1 : most;
      this.#emit(text.slice(0, cut));
      text = text.slice(cut);
    }
    return text;
  }
}
