import { Failure } from "../base/errors.ts";
import type { ProcessLauncher } from "./launcher.ts";
import { linuxLauncher } from "./linux/launcher.ts";
import { portableLauncher } from "./portable/launcher.ts";

export function launcher(): ProcessLauncher {
  const chosen = Deno.env.get("BULKHEAD_LAUNCHER");
  if (chosen && chosen !== "portable") {
    throw new Failure('BULKHEAD_LAUNCHER must be "portable", or not be set');
  }
  return chosen || Deno.build.os !== "linux" ? portableLauncher : linuxLauncher;
}
