import { Failure } from "../base/errors.ts";
import { launcher } from "../sandbox/choose_launcher.ts";
import { ControlSocket } from "../sandbox/control_socket.ts";
import type { Launcher } from "../sandbox/pd_link.ts";

/**
 * Gives the application that started the composer the place of a PD's process. It is running
 * already and cannot be killed, so this PD ends when its control channel closes.
 */
export function embeddedLauncher(descriptor: number): Launcher {
  const wire = launcher().adopt?.(descriptor);
  if (!wire) throw new Failure("an application can embed a system only with the Linux launcher");
  return (listener) => {
    const control = new ControlSocket(wire, { ...listener, started() {}, throttled() {} });
    control.ended.then(() => {
      control.close();
      listener.exit({ code: 0, signal: null });
    });
    return {
      pid: Deno.ppid,
      send: (message, socket) => control.send(message, socket),
      signal: () => control.close(),
    };
  };
}
