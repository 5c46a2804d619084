/** A conversation with one PD: every message from it is checked, and no answer is waited for in vain. */
import type { ZodType } from "zod";
import {
  type ComposerAnswers,
  type ComposerMessage,
  type ComposerRequest,
  type PdAnswers,
  pdAnswerSchemas,
  type PdMessage,
  pdMessageSchema,
  type PdNote,
  type PdRequest,
  type RequestFailure,
} from "../../schemas/control.ts";
import type { Exit, PdProcess, ProcessListener } from "./launch.ts";
import type { ChannelEnd } from "./launcher.ts";

/** A request that failed, on either side of a control channel. */
export class RequestError extends Error {
  constructor(readonly code: string, message: string, readonly reason?: string) {
    super(message);
  }

  toJSON(): RequestFailure {
    return { code: this.code, message: this.message, reason: this.reason };
  }
}

interface LinkListener extends Pick<ProcessListener, "output" | "limited" | "violation" | "exit"> {
  /** Anything at all has come from the PD. */
  heard(): void;
  message(message: PdNote | PdRequest): void;
}

/** What the composer answers to a PD's request. */
export interface Answer {
  value?: ComposerAnswers[keyof ComposerAnswers];
  socket?: ChannelEnd;
}

export type Launcher = (listener: ProcessListener) => PdProcess;

/** The requests whose answers may be large. */
const BULKY = ["describe", "model", "call"];

export class PdLink {
  readonly process: PdProcess;
  readonly #listener: LinkListener;
  readonly #asked = new Map<
    number,
    { type: ComposerRequest["type"] } & PromiseWithResolvers<unknown>
  >();
  #nextId = 1;
  #bulky = 0;
  #ended = false;

  constructor(launcher: Launcher, listener: LinkListener) {
    this.#listener = listener;
    this.process = launcher({
      ...listener,
      message: (message) => this.#receive(message),
      awaitsAnswer: () => this.#bulky > 0,
      exit: (exit) => this.#exit(exit),
    });
  }

  /** How many requests it has yet to answer. */
  get unanswered(): number {
    return this.#asked.size;
  }

  send(message: ComposerMessage, socket?: ChannelEnd): void {
    this.process.send(message, socket);
  }

  /** Rejects with a `RequestError` if the PD fails the request or ends first. */
  ask<Request extends ComposerRequest>(
    request: Request,
    socket?: ChannelEnd,
  ): Promise<PdAnswers[Request["type"]]> {
    const id = this.#nextId++;
    const asked = { type: request.type, ...Promise.withResolvers() };
    this.#asked.set(id, asked);
    if (BULKY.includes(request.type)) this.#bulky++;
    this.send({ ...request, id }, socket);
    if (this.#ended) this.#rejectAll();
    return asked.promise as Promise<PdAnswers[Request["type"]]>;
  }

  #receive(raw: unknown): void {
    this.#listener.heard();
    const message = fit(pdMessageSchema, raw)?.data;
    if (!message) this.#listener.violation("it sent a malformed control message");
    else if (message.type === "answer") this.#settle(message);
    else this.#listener.message(message);
  }

  #settle({ id, value, failure }: PdMessage & { type: "answer" }): void {
    const asked = this.#asked.get(id);
    if (!asked) return this.#listener.violation("it answered what was not asked");
    const answer = fit<unknown>(pdAnswerSchemas[asked.type], value);
    if (!failure && !answer) return this.#listener.violation("it sent a malformed answer");
    this.#asked.delete(id);
    if (BULKY.includes(asked.type)) this.#bulky--;
    if (failure) asked.reject(new RequestError(failure.code, failure.message));
    else asked.resolve(answer!.data);
  }

  #exit(exit: Exit): void {
    this.#ended = true;
    this.#listener.exit(exit);
    this.#rejectAll();
  }

  #rejectAll(): void {
    for (const { reject } of this.#asked.values()) {
      reject(new RequestError("SERVER_TERMINATED", "it ended"));
    }
    this.#asked.clear();
  }
}

/** zod's `safeParse` can throw: it compares any object's `length`, which may refuse to be a number. */
function fit<Output>(schema: ZodType<Output>, value: unknown): { data: Output } | undefined {
  try {
    // Stopping at the first issue keeps a large malformed value cheap.
    const result = schema.safeParse(value, { abortEarly: true } as object);
    return result.success ? result : undefined;
  } catch {
    return undefined;
  }
}
