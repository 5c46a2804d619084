/** A PD's end of its control channel. */
import type {
  ComposerAnswers,
  ComposerMessage,
  ComposerNote,
  ComposerRequest,
  PdMessage,
  PdNote,
  PdRequest,
} from "../../schemas/control.ts";
import { LIMITS } from "../../schemas/limits.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import { deferred } from "../base/deferred.ts";
import { copyOf, limitExceeded, messageOf } from "../base/errors.ts";
import type { Transport } from "./transport.ts";

export interface ControlChannel {
  /** Settles, and never rejects, when the message has left the process. */
  send(message: PdMessage): Promise<void>;
  receive(listener: (message: ComposerMessage, socket?: Transport) => void): void;
}

/** What it returns or throws for a request is the answer. */
type ControlHandler = (
  message: ComposerNote | ComposerRequest,
  socket?: Transport,
) => unknown;

type Request<Type> = Omit<Extract<PdRequest, { type: Type }>, "id" | "type">;
type Answer<Type extends keyof ComposerAnswers> = {
  value: ComposerAnswers[Type];
  socket?: Transport;
};

export class ComposerLink {
  readonly #channel: ControlChannel;
  readonly #waiting = new Map<number, PromiseWithResolvers<Answer<never>>>();
  #nextId = 1;
  #closedBy: CallError | undefined;
  #lastSent: Promise<void> = Promise.resolve();

  constructor(channel: ControlChannel, handle: ControlHandler) {
    this.#channel = channel;
    channel.receive((message, socket) => {
      if (message.type === "answer") this.#settle(message, socket);
      else if ("id" in message) this.#answer(message.id, () => handle(message, socket));
      else handle(message);
    });
  }

  note(note: PdNote): void {
    this.#send(note);
  }

  request<Type extends keyof ComposerAnswers>(
    type: Type,
    request: Request<Type>,
  ): Promise<Answer<Type>> {
    if (this.#closedBy) return Promise.reject(copyOf(this.#closedBy));
    const id = this.#nextId++;
    const answer = deferred<Answer<never>>();
    this.#waiting.set(id, answer);
    this.#send({ type, id, ...request } as PdRequest);
    return answer.promise;
  }

  /** The composer will answer no more, so every request fails. */
  close(error: CallError): void {
    this.#closedBy ??= error;
    for (const { reject } of this.#waiting.values()) reject(copyOf(error));
    this.#waiting.clear();
  }

  /** Settles when all that was sent so far has left. */
  flushed(): Promise<void> {
    return this.#lastSent;
  }

  #send(message: PdMessage): void {
    this.#lastSent = this.#channel.send(message);
  }

  #settle({ id, value, failure }: ComposerMessage & { type: "answer" }, socket?: Transport): void {
    const waiting = this.#waiting.get(id);
    this.#waiting.delete(id);
    if (failure) waiting?.reject(new CallError(failure.code, failure.message, failure));
    else waiting?.resolve({ value: value as never, socket });
  }

  async #answer(id: number, work: () => unknown): Promise<void> {
    try {
      const answer = { type: "answer", id, value: await work() } as const;
      // The composer would kill this PD, for no more than being asked.
      if (lineBytes(answer) > LIMITS.controlAnswerBytes) {
        throw limitExceeded("an answer to the composer, as JSON,", LIMITS.controlAnswerBytes);
      }
      this.#send(answer);
    } catch (error) {
      const code = error instanceof CallError ? error.code : "INTERNAL";
      this.#send({ type: "answer", id, failure: { code, message: messageOf(error) } });
    }
  }
}

/** A message travels as a JSON string that holds its JSON. */
function lineBytes(message: PdMessage): number {
  return new TextEncoder().encode(JSON.stringify(JSON.stringify(message))).length;
}
