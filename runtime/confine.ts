/**
 * What a PD's process does to itself before it loads any plugin. The wall is already up, so this
 * matters only where the kernel cannot hold a PD to its exact grants.
 *
 * To show the source line of an error, Deno reads whatever file a stack frame names, with no
 * permission check, and a plugin can get that line back. So the function that returns it is hidden.
 */
import process from "node:process";
import type { Confinement } from "../schemas/control.ts";

const CONTROL_FD = 3;
const F_SETFD = 2;
const FD_CLOEXEC = 1;

export async function confine(confinement: Confinement): Promise<void> {
  const { libc, refuseWorkers, dropDebugSignal, variables } = confinement;
  if (dropDebugSignal) dropOwnSignal("SIGUSR1");
  if (libc) keepChannelFromChildren(libc);
  // A Worker gets Deno's internals afresh, so only the kernel stands between it and the files.
  if (refuseWorkers) await disableWorkers();
  if (!Reflect.deleteProperty(Deno, Reflect.get(Deno, "internal"))) {
    throw new Error("Deno's internals could not be hidden");
  }
  // Set now, rather than inherited, they cannot configure Deno as it starts.
  for (const [name, value] of variables) Deno.env.set(name, value);
}

function keepChannelFromChildren({ path, keep }: NonNullable<Confinement["libc"]>): void {
  const library = Deno.dlopen(path, {
    fcntl: { parameters: ["i32", "i32", "i32"], result: "i32" },
  });
  library.symbols.fcntl(CONTROL_FD, F_SETFD, FD_CLOEXEC);
  library.close();
  if (!keep) Deno.permissions.revokeSync({ name: "ffi", path });
}

/** Deno lets a process signal itself with no permission, by these two functions. */
function dropOwnSignal(name: "SIGUSR1"): void {
  const number = process.getBuiltinModule("node:os").constants.signals[name];
  const self = Deno.pid;
  for (const [owner, key] of [[Deno, "kill"], [process, "_kill"]] as const) {
    const kill = Reflect.get(owner, key);
    const value = (to: number, given: string | number = "SIGTERM"): unknown => {
      // Each is read once, so that no object can say one thing here and another to Deno.
      const [pid, signal] = [to | 0, typeof given === "string" ? given : given | 0];
      return pid === self && (signal === name || signal === number) ? undefined : kill(pid, signal);
    };
    Object.defineProperty(owner, key, { value, writable: true });
  }
}

/** Both kinds of Worker call their parent class before they start a thread, so it is replaced. */
async function disableWorkers(): Promise<void> {
  class Refused {
    constructor() {
      throw new Deno.errors.NotSupported(
        "this PD cannot start Workers: that needs a kernel with Landlock, and read grants that " +
          "all name folders that exist",
      );
    }
  }
  for (const kind of [Worker, (await import("node:worker_threads")).Worker]) {
    Object.preventExtensions(Object.setPrototypeOf(kind, Refused));
  }
}
