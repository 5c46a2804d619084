import type { Log } from "./log_writer.ts";
import { ignoresHangUp } from "./start/hang_up.ts";

/** One Ctrl-C can arrive twice, from the terminal and from a launcher that passes it on. */
const ECHO_MS = 500;

/** The first signal stops the system in good order, and a second one kills what is left. */
export function stopOnSignals(stop: (options: { now: boolean }) => void, log: Log): void {
  let first: number | undefined;
  const signals: Deno.Signal[] = ["SIGINT", "SIGTERM"];
  if (!ignoresHangUp()) signals.push("SIGHUP");
  for (const signal of signals) {
    Deno.addSignalListener(signal, () => {
      if (first === undefined) log.say("stopping");
      first ??= performance.now();
      const now = performance.now() - first > ECHO_MS;
      if (now) log.say("killing what is left");
      stop({ now });
    });
  }
}
