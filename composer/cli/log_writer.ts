/** The log of a system on the composer's own streams. While it runs, nothing else may write to them. */
import type { Diagnostic } from "../check/diagnostic.ts";
import { formatText, wantsColour } from "../check/format_text.ts";
import { haveOneReader } from "../sandbox/stdio.ts";
import type { SystemEvent } from "../supervisor/system.ts";
import { composerLine, jsonLine, type LogLine, textLine } from "./event_log.ts";
import type { Journal } from "./journal.ts";
import { type ProgressLine, startProgress } from "./progress.ts";
import { BACKLOG, WriteQueue } from "./write_queue.ts";

/** Once told to stop, the composer waits this long for each write, and so long in all. */
const STALLED_MS = 1000;
const MAX_PARTING_MS = 5000;

interface LogOptions {
  format?: "text" | "json";
  /** Leave standard output to a PD. */
  stderrOnly?: boolean;
}

export class Log {
  readonly #options: LogOptions;
  readonly #queues: Record<LogLine["stream"], WriteQueue>;
  #progress: ProgressLine | undefined;
  #journal: Journal | undefined;
  #left = false;

  constructor(options: LogOptions = {}) {
    this.#options = { ...options };
    const queue = (): WriteQueue =>
      new WriteQueue((lines) =>
        this.say(
          `${lines} lines were dropped, as the log's reader fell ${BACKLOG >> 20} MiB behind`,
        )
      );
    const stderr = queue();
    // One reader must get both streams in order, but two must not wait for each other.
    this.#queues = { stderr, stdout: haveOneReader() ? stderr : queue() };
  }

  /** From now on, all but what is given to `print` also goes there. */
  keepIn(journal: Journal): void {
    this.#journal = journal;
  }

  leaveStdout(): void {
    this.#options.stderrOnly = true;
  }

  /** Writes `last`, and after it nothing more. */
  leaveStreams(last: string): void {
    this.#queues.stderr.push(Deno.stderr, last, { always: true });
    this.#left = true;
  }

  event(event: SystemEvent): void {
    this.#journal?.add(event);
    if (this.#left) return;
    const line = this.#options.format === "json" ? jsonLine(event) : textLine(event);
    if (line) this.print(line, { vital: event.event !== "output" && event.event !== "refusal" });
  }

  /** A line of the composer's own. */
  say(text: string): void {
    this.#journal?.add({ time: Date.now(), event: "system", message: text });
    this.print(composerLine(text));
  }

  diagnostics(diagnostics: Diagnostic[]): void {
    for (const diagnostic of diagnostics) {
      for (const message of formatText(diagnostic, false).split("\n")) {
        this.#journal?.add({ time: Date.now(), event: "system", message });
      }
      const text = `${formatText(diagnostic, wantsColour(Deno.stderr))}\n`;
      this.print({ stream: "stderr", text });
    }
  }

  /** `text` must be printable already. */
  print({ stream, text }: LogLine, { vital = true } = {}): void {
    if (this.#left) return;
    this.#progress?.clear();
    if (this.#options.stderrOnly) stream = "stderr";
    this.#queues[stream].push(Deno[stream], `${text}\n`, { vital });
  }

  /** Shows `step` on a terminal, between the log's lines, until it is disposed of. */
  progress(step: string): Disposable {
    const write = (text: string): void => this.#queues.stderr.push(Deno.stderr, text);
    return this.#progress = startProgress(step, write);
  }

  /** Waits for the reader to take the rest. After `impatient`, only while it does so briskly. */
  async finish(impatient: Promise<unknown>): Promise<void> {
    const { stdout, stderr } = this.#queues;
    const givenUp = Promise.withResolvers<void>();
    const flushed = stdout.flushed().then(() => stderr.flushed());
    await Promise.race([flushed, impatient]);
    let seen = stdout.writes + stderr.writes;
    let waited = 0;
    const timer = setInterval(() => {
      const writes = stdout.writes + stderr.writes;
      if (writes === seen || (waited += STALLED_MS) >= MAX_PARTING_MS) givenUp.resolve();
      seen = writes;
    }, STALLED_MS);
    await Promise.race([flushed, givenUp.promise]);
    clearInterval(timer);
  }
}
