/** The one server of an instance that was spawned for `code`. Only its spawner can reach it. */
import { CallError } from "../../plugins/sdk/call_error.ts";
import type { ServerDefinition } from "../../plugins/sdk/define_server.ts";
import type { Session } from "../../plugins/sdk/server.ts";
import { deferred } from "../base/deferred.ts";
import type { Domain } from "../client/domain.ts";
import { JOB_AS_SERVED } from "../client/job_protocol.ts";
import { RdeReference } from "../client/rde.ts";
import { untypedRde } from "../client/untyped.ts";
import type { ServedCall } from "../server/served_call.ts";
import { runCode } from "./run_code.ts";

interface JobNeeds {
  domain: Domain;
  /** Fires when the PD is told to stop. */
  stopping: AbortSignal;
  /** Ends the PD in good order. */
  finish(reason: string): void;
}

export function jobServer({ domain, stopping, finish }: JobNeeds): ServerDefinition {
  const rdes = Object.fromEntries(
    domain.setup.job!.rdes.map((name) => [name, untypedRde(new RdeReference(domain, name))]),
  );
  let code = "";
  let run: Promise<unknown> | undefined;
  let attentive = false;

  const start = (input: unknown, call: ServedCall): void => {
    if (run) throw new CallError("NOT_SUPPORTED", "an instance runs its code only once");
    for (const loan of call.loans ?? []) loan.keep();
    run = runCode(code, {
      rdes,
      input,
      get signal() {
        attentive = true;
        return stopping;
      },
    });
    run.catch(() => {});
  };

  const job = (session: Session) => {
    // The result has left, or nobody is left to take it.
    const delivered = deferred();
    session.onClose(delivered.resolve);
    delivered.promise.then(() => run).then(
      () => finish("its code returned"),
      () => finish("its code failed"),
    );
    return {
      load: (text: unknown) => void (code = String(text)),
      start,
      async *result() {
        try {
          yield await run;
        } finally {
          // By the next turn the stream's end, or its error, has been sent.
          setTimeout(delivered.resolve);
        }
      },
    };
  };

  return {
    provides: { job: JOB_AS_SERVED },
    init({ server }) {
      // As with a main, code that has read `signal` gets the grace period to return.
      server.onStop(() => attentive && run?.catch(() => {}));
      return { job } as never;
    },
  };
}
