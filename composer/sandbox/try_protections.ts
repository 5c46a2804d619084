/** Finds out what the kernel enforces by trying it, on a file, a port and a process of our own. */
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { LIMITS } from "../../schemas/limits.ts";
import { remove } from "../base/cache_files.ts";
import { Failure } from "../base/errors.ts";
import { ownFile } from "../base/root.ts";
import { NO_LINKS, type Permissions } from "../plan/plan.ts";
import { launcher } from "./choose_launcher.ts";
import { startingVariables } from "./environment.ts";
import { libcPath } from "./linux/libc.ts";
import { linuxLauncher } from "./linux/launcher.ts";
import { type Protection, PROTECTIONS } from "./protections.ts";

const TRIAL = ownFile("composer/sandbox/linux/trial.js");
const PATIENCE_MS = 30_000;

/** A protection counts only if its attempt succeeds with no wall, and fails behind one. */
export async function tryProtections(): Promise<Protection[]> {
  if (launcher() !== linuxLauncher) return [];
  const lacks = launcher().lacks();
  const bare = await attempt({ run: true });
  // Port 1 is granted so that the kernel has a socket to judge.
  const walled = await attempt({ exec: ["sleep"], net: ["127.0.0.1:1"] });
  return (Object.keys(PROTECTIONS) as Protection[])
    .filter((name) => bare.includes(name) && !walled.includes(name) && !lacks.includes(name));
}

async function attempt(permissions: Permissions): Promise<Protection[]> {
  using cleanup = new DisposableStack();
  const folder = cleanup.adopt(Deno.makeTempDirSync({ prefix: "bulkhead-doctor-" }), remove);
  const [file, denoDir] = [join(folder, "file"), join(folder, "deno")];
  Deno.writeTextFileSync(file, "text");
  Deno.mkdirSync(denoDir);
  const { addr } = cleanup.use(Deno.listen({ hostname: "127.0.0.1", port: 0 }));
  const targets = [libcPath(), file, addr.port, Deno.pid, LIMITS.processes].map(String);
  const args = ["run", "--allow-all", "--quiet", "--no-config", TRIAL, ...targets];
  const child = linuxLauncher.start(
    { args, env: startingVariables(denoDir, permissions), files: [TRIAL], denoDir },
    {
      folder: "/",
      permissions,
      links: NO_LINKS,
      bundles: [],
      args: [],
      limits: { memory: Infinity },
    },
  );
  cleanup.adopt(setTimeout(() => child.signal("SIGKILL"), PATIENCE_MS), clearTimeout);
  cleanup.defer(() => child.control.input.destroy());
  const [output, errors] = await Promise.all([
    text(child.stdout!),
    text(child.stderr),
    child.exited,
  ]);
  if (!output.startsWith("[")) throw new Failure(`the trial did not finish: ${errors.trim()}`);
  return JSON.parse(output);
}
