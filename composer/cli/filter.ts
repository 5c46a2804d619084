/** Makes the command stand for its `stdio` PD: signals go to that PD, and its exit status comes back. */
import type { Plan } from "../plan/plan.ts";
import { hasUnreadInput } from "../sandbox/stdio.ts";
import type { System } from "../supervisor/system.ts";
import { ignoresHangUp } from "./start/hang_up.ts";

const PASSED_ON = ["SIGINT", "SIGHUP", "SIGQUIT", "SIGUSR2", "SIGWINCH"] as const;
/** One Ctrl-C can arrive twice, from the terminal and from a launcher that passes it on. */
const ECHO_MS = 100;

export interface Filter {
  /** Settles when the system has stopped. */
  status: Promise<number>;
  /** If not, the caller must stop the system on a signal. */
  takesSignals: boolean;
  /** Settles at the first signal that would end most programs. */
  signalled: Promise<void>;
}

/** With `stay`, the system outlasts that PD's main. */
export function actAsFilter(system: System, { stay = false } = {}): Filter {
  const { name, main } = system.plan.pds.find(({ stdio }) => stdio)!;
  let status: number | undefined;
  system.subscribe((event) => {
    if (event.event !== "exit" || event.pd !== name) return;
    status = event.status;
    // Whether it restarts is decided just after the event.
    queueMicrotask(() => {
      const { state } = system.ps().find((pd) => pd.name === name) ?? {};
      const isOver = state === "exited" || state === "failed" || state === "killed";
      if (isOver && !(main && stay)) system.stop();
    });
  });

  const signalled = Promise.withResolvers<void>();
  // Only an ordinary script has a say in what a signal means.
  const takesSignals = main !== undefined && !main.manifest && !stay;
  if (takesSignals) {
    // A stop sends a script SIGTERM, and kills one that outstays limits.shutdown.
    Deno.addSignalListener("SIGTERM", () => {
      signalled.resolve();
      system.stop();
    });
    for (const signal of PASSED_ON) {
      if (signal === "SIGHUP" && ignoresHangUp()) continue;
      let last = -Infinity;
      Deno.addSignalListener(signal, () => {
        if (performance.now() - last < ECHO_MS) return;
        last = performance.now();
        const passed = system.signal(name, signal);
        if (signal === "SIGWINCH" || signal === "SIGUSR2") return;
        signalled.resolve();
        if (!passed) system.stop();
      });
    }
  }
  return {
    status: system.done.then((succeeded) => status || (succeeded ? 0 : 1)),
    takesSignals,
    signalled: signalled.promise,
  };
}

/** A line for the log, if the command's input is lost on a system in which a main might want it. */
export function lostInput({ pds }: Plan): string | undefined {
  if (pds.some(({ stdio }) => stdio) || !pds.some(({ main }) => main) || !hasUnreadInput()) return;
  return "the command's input was not passed on to any PD; give one of them stdio: true";
}
