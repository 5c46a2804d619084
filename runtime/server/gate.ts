/** Applies a server's policy to one client. What depends on the client alone is decided once. */
import { LIMITS } from "../../schemas/limits.ts";
import {
  admissionRules,
  type Conditions,
  customAction,
  describeShortfall,
  type Identity,
  type LocatedRule,
  methodRules,
  type Policy,
  predict,
  type Shortfall,
  shortfall,
} from "../../schemas/policy.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import type { Protocol } from "../../plugins/sdk/define_protocol.ts";
import type { ServerContext, ServerDefinition } from "../../plugins/sdk/define_server.ts";
import type { Call } from "../../plugins/sdk/server.ts";
import type { CheckRequest, Verdict } from "../../plugins/sdk/policy.ts";
import { within } from "../base/deadline.ts";
import { isForClient } from "../base/errors.ts";
import type { Hooks } from "./hooks.ts";
import type { RefusalLog } from "./refusal_log.ts";
import type { ServedMethod } from "./served_methods.ts";
import { isThenable, settle, type Steps } from "./steps.ts";

/** What a gate needs of its server. */
export interface Policed {
  readonly setup: { readonly policy?: Policy };
  readonly definition: Pick<ServerDefinition, "checks" | "actions">;
  readonly context: ServerContext;
  readonly hooks: Hooks;
  readonly refusals: RefusalLog;
}

interface GatedCall extends Call {
  readonly answered: boolean;
  abort(error: CallError): void;
}

/** What is asked for: a service, or with `method` a call on it or on one of its resources. */
interface Subject extends Pick<CheckRequest, "session" | "space" | "resource"> {
  protocol: Protocol;
  method?: ServedMethod;
  input?: unknown;
}

interface Answer {
  answer?: unknown;
  /** What an action threw for the client. */
  error?: CallError;
}

interface Failure {
  lacking: Shortfall;
  why: string;
  onFail?: string;
}

export class Gate {
  /** The services whose `connect` and `services` rules this client has passed. */
  readonly admitted = new Set<string>();
  readonly #server: Policed;
  readonly #process: number;
  readonly #client: Identity;
  readonly #remaining = new Map<ServedMethod, LocatedRule[]>();

  constructor(server: Policed, process: number, client: Identity) {
    this.#server = server;
    this.#process = process;
    this.#client = client;
  }

  /** The rules of a method that this client does not pass by who it is. Usually none. */
  rulesFor(method: ServedMethod): LocatedRule[] {
    let rules = this.#remaining.get(method);
    if (!rules) {
      rules = methodRules(this.#server.setup.policy, method)
        .filter((rule) => predict([rule], this.#client) !== "allowed");
      this.#remaining.set(method, rules);
    }
    return rules;
  }

  *admit(call: GatedCall, subject: Subject): Steps {
    const service = subject.protocol.name;
    yield* this.#apply(call, admissionRules(this.#server.setup.policy, service), subject);
    this.admitted.add(service);
  }

  /** Refuses what is bound to be refused, so that such a client's input is never even read. */
  *screen(call: GatedCall, subject: Subject & { method: ServedMethod }): Steps {
    const hopeless = this.rulesFor(subject.method).filter((rule) =>
      predict([rule], this.#client) === "refused"
    );
    yield* this.#apply(call, hopeless, subject);
  }

  *decide(call: GatedCall, subject: Subject & { method: ServedMethod }): Steps {
    yield* this.#apply(call, this.rulesFor(subject.method), subject);
  }

  *#apply(call: GatedCall, rules: LocatedRule[], subject: Subject): Steps {
    for (const { rule, source } of rules) {
      if (rule === "allow") continue;
      const failure = typeof rule === "string"
        ? { lacking: { capabilities: [] }, why: `the rule is ${rule}` }
        : yield* this.#test(call, rule, subject);
      if (!failure) continue;
      const action = yield* this.#act(call, failure, subject);
      if (action?.answer === true) continue;
      const what = subject.method?.label ?? `connecting to ${subject.protocol.name}`;
      this.#server.refusals.report({ client: this.#process, what, rule: source, why: failure.why });
      const message = `${what} was refused: ${failure.why}`;
      if (failure.onFail === "panic") call.panic(message);
      const error = action?.error ??
        (rule === "unsupported"
          ? new CallError("NOT_SUPPORTED", `${what} is not supported`)
          : new CallError("PERMISSION_DENIED", message, { missing: failure.lacking.capabilities }));
      // Aborting also tells a check that is still at work.
      call.abort(error);
      throw error;
    }
  }

  *#test(call: GatedCall, rule: Conditions, subject: Subject): Steps<Failure | undefined> {
    const lacking = shortfall(rule, call.client);
    if (lacking) {
      return { lacking, why: `it needs ${describeShortfall(lacking)}`, onFail: rule.onFail };
    }
    if (rule.check === undefined) return undefined;
    const asked = yield* this.#ask(call, { kind: "checks", name: rule.check }, subject);
    if (!asked) {
      return { lacking: { capabilities: [] }, why: `the check ${rule.check} gave no answer` };
    }
    if (asked.answer === true) return undefined;
    const { missing, onFail = rule.onFail }: Exclude<Verdict, boolean> = Object(asked.answer);
    const capabilities = [missing?.capabilities ?? []].flat().map(String);
    const reported = { ...missing, capabilities };
    const needs = describeShortfall(reported);
    return {
      lacking: reported,
      why: `the check ${rule.check} ${needs ? `needs ${needs}` : "failed"}`,
      onFail,
    };
  }

  *#act(call: GatedCall, failure: Failure, subject: Subject): Steps<Answer | undefined> {
    const name = customAction(failure);
    if (name === undefined) return undefined;
    return yield* this.#ask(call, { kind: "actions", name, missing: failure.lacking }, subject);
  }

  /** Runs a custom check or action. One that is absent, throws or takes too long gives no answer. */
  *#ask(
    call: GatedCall,
    { kind, name, missing }: { kind: "checks" | "actions"; name: string; missing?: Shortfall },
    { protocol, method, input, session, space, resource }: Subject,
  ): Steps<Answer | undefined> {
    const { definition, context, hooks } = this.#server;
    const request: CheckRequest = {
      client: call.client,
      service: protocol.name,
      scope: method?.scope,
      method: method?.name,
      input,
      session,
      space,
      resource,
      get signal() {
        return call.signal;
      },
    };
    const threw = (error: unknown): Answer => {
      if (kind === "actions" && isForClient(error, protocol)) return { error: error as CallError };
      throw error;
    };
    try {
      const functions = definition[kind] ?? {};
      if (!Object.hasOwn(functions, name)) throw new Error("the plugin does not define it");
      let answer: unknown;
      try {
        answer = functions[name](Object.assign(request, missing && { missing }) as never, context);
      } catch (error) {
        return threw(error);
      }
      if (!isThenable(answer)) return { answer };
      const timeout = kind === "checks" ? LIMITS.checkMs : LIMITS.actionMs;
      const awaited = Promise.resolve(answer).then((answer): Answer => ({ answer }), threw);
      awaited.catch(() => {});
      return yield* settle(within({ timeout, signal: call.signal }, () => awaited));
    } catch (error) {
      if (call.answered) throw error;
      hooks.report(`${kind}.${name} gave no answer`, error);
    }
  }
}
