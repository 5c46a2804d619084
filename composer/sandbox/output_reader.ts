import type { Readable } from "node:stream";
import { LIMITS } from "../../schemas/limits.ts";
import { Allowance } from "./allowance.ts";

/** A burst of this many seconds' worth passes whole, so that only a flood loses anything. */
const SAVED_SECONDS = 10;
const PAUSE_MS = 20;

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
    const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
    let rest = "";
    stream.on("error", () => {});
    stream.on("data", (chunk: Uint8Array) => {
      if (this.#lines.spend(0) + this.#bytes.spend(0) > 0) {
        rest = "";
        this.#listener.dropping();
        // Even dropping costs time, so the writer is made to wait as well.
        stream.pause();
        return void setTimeout(() => stream.resume(), PAUSE_MS);
      }
      const lines = (rest + decoder.decode(chunk, { stream: true })).split("\n");
      rest = lines.pop()!;
      this.#lines.spend(lines.length);
      this.#bytes.spend(chunk.length);
      for (const line of lines) this.#emit(name, line.endsWith("\r") ? line.slice(0, -1) : line);
      const whole = rest.length - 1 - (rest.length - 1) % LIMITS.logLineLength;
      if (whole <= 0) return;
      this.#emit(name, rest.slice(0, whole));
      rest = rest.slice(whole);
    });
    return new Promise((resolve) => {
      stream.on("close", () => {
        if (rest !== "") this.#emit(name, rest);
        resolve();
      });
    });
  }

  /** A line past the limit continues on the next, so nothing of it is lost. */
  #emit(name: OutputStream, line: string): void {
    let at = 0;
    do this.#listener.line(name, line.slice(at, at += LIMITS.logLineLength)); while (
      at < line.length
    );
  }
}
