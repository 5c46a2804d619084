/**
 * The composer, as a child of the application. It ends the system when its standard input closes,
 * which the kernel sees to however the application ends, so no signal or exit handler is needed.
 */
import { type ChildProcess, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { type HostMessage, type HostRequest, lineOf } from "../schemas/host.ts";
import { deferred } from "../runtime/base/deferred.ts";
import type { ControlChannel } from "../runtime/wire/composer_link.ts";
import { socketTransport } from "../runtime/wire/socket_transport.ts";
import { COMMAND } from "./command.ts";
import { StartError } from "./start_error.ts";
import type { Diagnostic, HostEvent } from "./types.ts";

/** Deno would take the channel for its own, so it is named as an argument instead. */
const SCRIPT =
  'fd=$NODE_CHANNEL_FD; unset NODE_CHANNEL_FD NODE_CHANNEL_SERIALIZATION_MODE; exec /bin/sh "$0" host "$fd"';
/** How much of what the composer last wrote to standard error explains its end. */
const LAST_WORDS = 2000;

type Request = HostRequest extends infer Each ? Each extends unknown ? Omit<Each, "id"> : never
  : never;

export class ComposerProcess {
  /** Settles, with the reason, when the process has gone and all that it wrote has been read. */
  readonly ended: Promise<string>;
  readonly #child: ChildProcess;
  readonly #waiting = new Map<number, PromiseWithResolvers<unknown>>();
  #nextId = 1;
  #reason: string | undefined;

  constructor(onEvent: (event: HostEvent) => void) {
    // In a group of its own, it leaves a Ctrl-C to the application.
    const child = this.#child = spawn("/bin/sh", ["-c", SCRIPT, COMMAND], {
      stdio: ["pipe", "pipe", "pipe", "ipc"],
      detached: true,
    });
    let lastWords = "";
    child.stderr!.setEncoding("utf8").on(
      "data",
      (text) => lastWords = (lastWords + text).slice(-LAST_WORDS),
    );
    // A write fails only once the composer has gone, and that is reported below.
    child.stdin!.on("error", () => {});
    createInterface({ input: child.stdout! }).on("line", (line) => this.#receive(line, onEvent));

    const drained = Promise.all(
      [child.stdout!, child.stderr!].map((stream) =>
        new Promise((closed) => stream.on("close", closed))
      ),
    );
    this.ended = new Promise<string>((resolve) => {
      child.on(
        "error",
        ({ message }) => child.pid === undefined && resolve(`it could not be started: ${message}`),
      );
      child.on("exit", (code, signal) =>
        drained.then(() =>
          resolve(
            [signal ? `it got ${signal}` : `it exited with code ${code}`, lastWords.trim()].filter(
              Boolean,
            ).join(": "),
          )
        ));
    }).then((how) => this.#end(`the composer has ended: ${how}`));
  }

  /** The application's own control channel, as a PD. */
  readonly control: ControlChannel = {
    send: (message) => new Promise((sent) => this.#post(JSON.stringify(message), sent)),
    receive: (listener) => {
      this.#child.on("message", (text: string, handle: unknown) => {
        // The composer sends a socket only once this has come back.
        if (text === "") this.#post(text, () => {});
        else listener(JSON.parse(text), handle ? socketTransport({ handle }) : undefined);
      });
    },
  };

  ask<Answer>(request: Request): Promise<Answer> {
    if (this.#reason !== undefined) return Promise.reject(new StartError(this.#reason));
    const answer = deferred<unknown>();
    const id = this.#nextId++;
    this.#waiting.set(id, answer);
    this.#child.stdin!.write(lineOf({ ...request, id }));
    return answer.promise as Promise<Answer>;
  }

  /** Tells the composer that the application's PD has ended. */
  disconnect(): void {
    if (this.#child.connected) this.#child.disconnect();
  }

  /** Ends whatever still runs, at once. */
  async close(): Promise<void> {
    this.#child.stdin!.end();
    await this.ended;
  }

  #post(text: string, sent: () => void): void {
    if (this.#child.connected) this.#child.send(text, () => sent());
    else sent();
  }

  #receive(line: string, onEvent: (event: HostEvent) => void): void {
    let message: HostMessage;
    try {
      message = JSON.parse(line);
    } catch {
      // Only a composer that died in the middle of a line leaves one like that.
      return;
    }
    if (message.type === "event") return onEvent(message.event as HostEvent);
    const waiting = this.#waiting.get(message.id);
    this.#waiting.delete(message.id);
    if (message.type === "answer") waiting?.resolve(message.value);
    else waiting?.reject(new StartError(message.message, message.diagnostics as Diagnostic[]));
  }

  #end(reason: string): string {
    this.#reason = reason;
    this.#child.stdin?.destroy();
    this.disconnect();
    for (const { reject } of this.#waiting.values()) reject(new StartError(reason));
    this.#waiting.clear();
    return reason;
  }
}
