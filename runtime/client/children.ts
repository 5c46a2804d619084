/**
 * The PDs that this one spawns. The composer decides what each gets, and starts it. Code, input and
 * result then pass on a direct channel, so the composer never sees them.
 */
import { Buffer } from "node:buffer";
import { LIMITS } from "../../schemas/limits.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import type { Child, Spawn, SpawnOptions } from "../../plugins/sdk/spawn.ts";
import { awaitWithin, checkOptions, fromNow } from "../base/deadline.ts";
import { deferred } from "../base/deferred.ts";
import { asFailedCall, limitExceeded, messageOf } from "../base/errors.ts";
import { refuseLossyJson, refuseUnknownOptions } from "../base/options.ts";
import { declarationsOf } from "../schema/declarations.ts";
import { Snapshot } from "../wire/snapshot.ts";
import { retainAll } from "../wire/transfer.ts";
import { atCaller } from "./at_caller.ts";
import { ChildOutput } from "./child_output.ts";
import { connect } from "./connect.ts";
import type { Domain } from "./domain.ts";
import { JOB_AS_CALLED, type JobSession } from "./job_protocol.ts";

const OPTIONS: (keyof SpawnOptions)[] = [
  "code",
  "input",
  "plugin",
  "config",
  "name",
  "rdes",
  "capabilities",
  "limits",
  "detached",
  "timeout",
  "signal",
];

/** How long the composer's account of a child's end may lag behind the child's channel. */
const ACCOUNT_MS = 1000;

export interface Ending {
  reason: string;
  /** What `result` fails with, if the child gave none. */
  code: string;
}

/** A child from the moment it is asked for, as news of it may overtake the answer. */
class Life {
  readonly output = new ChildOutput();
  readonly ending = deferred<Ending>();
}

export class Children {
  readonly #domain: Domain;
  readonly #living = new Map<number, Life>();
  #next = 1;

  constructor(domain: Domain) {
    this.#domain = domain;
  }

  readonly spawn: Spawn = Object.assign(
    <Result>(template: string, options: SpawnOptions) =>
      this.#spawn(template, options) as Promise<Child<Result>>,
    {
      types: async (template: string) =>
        declarationsOf((await this.#domain.composer.request("template", { template })).value),
    },
  );

  printed(child: number, lines: string[], dropped: number): void {
    this.#living.get(child)?.output.add(lines, dropped);
  }

  ended(child: number, ending: Ending): void {
    const life = this.#living.get(child);
    this.#living.delete(child);
    life?.output.end();
    life?.ending.resolve(ending);
  }

  /** No more news will come. */
  abandon(ending: Ending): void {
    for (const child of this.#living.keys()) this.ended(child, ending);
  }

  async #spawn(template: string, options: SpawnOptions): Promise<Child> {
    const { input, request } = readOptions(template, options);
    const { composer, connections } = this.#domain;
    const patience = fromNow(options);
    const number = this.#next++;
    const life = new Life();
    const stop = async (): Promise<void> => {
      if (this.#living.has(number)) composer.note({ type: "stopChild", child: number });
      await life.ending.promise;
    };
    const release = retainAll(input.references);
    this.#living.set(number, life);
    try {
      const answer = composer.request("spawn", { ...request, child: number });
      answer.catch(() => this.#living.delete(number));
      const { name, rde, route } = (await awaitWithin(patience, answer)).value;
      connections.routes.set(rde, route);
      life.ending.promise.then(() => connections.routes.delete(rde));
      const job = options.code === undefined ? undefined : await awaitWithin(
        patience,
        this.#startJob(rde, options.code, input).catch((error) => this.#explain(name, life, error)),
      );
      return this.#child({ name, rde, life, job, stop, detached: options.detached === true });
    } catch (error) {
      stop();
      throw atCaller(asFailedCall(error as CallError));
    } finally {
      release();
    }
  }

  async #startJob(rde: string, code: string, input: Snapshot): Promise<Job> {
    const session = await connect(this.#domain, {
      rde,
      protocol: JOB_AS_CALLED,
      declared: false,
    }) as JobSession;
    const started = Promise.all([session.load(code), session.start(input.read())]);
    const items = session.result();
    await started;
    return { session, items };
  }

  /** A child that has gone cannot say why, but the composer can. */
  async #explain(name: string, life: Life, error: CallError): Promise<never> {
    if (error.code !== "SERVER_TERMINATED" && error.code !== "NOT_FOUND") throw error;
    // A child that only closed its channel would never be heard of.
    const timeout = this.#domain.setup.graceMs + ACCOUNT_MS;
    const ending = await awaitWithin({ timeout }, life.ending.promise).catch(() => undefined);
    throw ending ? endedError(name, ending) : error;
  }

  #child({ name, rde, life, job, stop, detached }: Started): Child {
    const take = async (): Promise<unknown> => {
      if (job) {
        return await job.items.next().then(
          ({ value }) => value,
          (error) => this.#explain(name, life, error),
        );
      }
      const ending = await life.ending.promise;
      if (ending.code !== "CANCELLED") throw endedError(name, ending);
    };
    let result: Promise<unknown> | undefined;
    return {
      name,
      // A result that nobody asks for is no unhandled rejection, and keeps no handle.
      get result() {
        return result ??= take();
      },
      ended: life.ending.promise.then(({ reason }) => reason),
      output: life.output,
      connect: (protocol, options) =>
        job
          ? Promise.reject(
            new CallError("NOT_SUPPORTED", `${name} runs code, and has no plugin to connect to`),
          )
          : connect(this.#domain, { rde, protocol, declared: false }, options) as never,
      stop,
      async [Symbol.asyncDispose]() {
        result?.catch(() => {});
        if (!detached) await stop();
        job?.session[Symbol.dispose]();
      },
    };
  }
}

interface Job {
  session: JobSession;
  items: AsyncIterator<unknown>;
}

interface Started {
  name: string;
  rde: string;
  life: Life;
  job: Job | undefined;
  detached: boolean;
  stop(): Promise<void>;
}

function endedError(name: string, { code, reason }: Ending): CallError {
  return asFailedCall(new CallError(code, `${name} has ended: ${reason}`, { reason }));
}

/** Throws for what can be refused before a process is started. The composer judges the rest. */
function readOptions(template: string, options: SpawnOptions) {
  try {
    refuseUnknownOptions("spawn", options ?? {}, OPTIONS);
    const { code, input, plugin, config, name, rdes, capabilities, limits, detached } = options ??
      {};
    if (plugin === undefined ? typeof code !== "string" : code !== undefined) {
      throw new TypeError("spawn needs either code, as a string, or plugin");
    }
    if (plugin === undefined ? config !== undefined : input !== undefined) {
      throw new TypeError("input goes with code, and config with plugin");
    }
    if (Buffer.byteLength(code ?? "") > LIMITS.codeBytes) {
      throw limitExceeded("code", LIMITS.codeBytes);
    }
    checkOptions(options);
    const request = { template, plugin, config, name, rdes, capabilities, limits, detached };
    refuseLossyJson("an option of spawn", request);
    // It travels as JSON inside JSON, and the composer kills a PD whose message is too large.
    if (Buffer.byteLength(JSON.stringify(JSON.stringify(request))) > LIMITS.controlBytes / 2) {
      throw new CallError(
        "LIMIT_EXCEEDED",
        `the limit on config and the other options of spawn is ${LIMITS.controlBytes / 2048} KiB`,
      );
    }
    return { request, input: Snapshot.of(input) };
  } catch (error) {
    throw asFailedCall(
      error instanceof CallError ? error : new CallError("INVALID_ARGUMENT", messageOf(error)),
    );
  }
}
