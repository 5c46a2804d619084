/** Where a unit's process comes from. */
import { dirname } from "node:path";
import { markUsed, writeAtomically } from "../base/cache_files.ts";
import { kindOnDisk } from "../base/paths.ts";
import type { PdPlan, Plan } from "../plan/plan.ts";
import { launcher } from "../sandbox/choose_launcher.ts";
import { launch } from "../sandbox/launch.ts";
import type { Launcher } from "../sandbox/pd_link.ts";
import { admit } from "../sandbox/protections.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import { prepareTemplates } from "../sandbox/templates.ts";
import { sandboxOf } from "./pd_setup.ts";
import type { Unit } from "./unit.ts";
import { declare } from "./units.ts";

/** Gives a launcher for a PD that runs some other way than in a sandbox. */
export type Elsewhere = (pd: PdPlan) => Launcher | undefined;

export class Processes implements Disposable {
  readonly #loader: string;
  readonly #elsewhere: Elsewhere;
  /** The bundles that a restart may need. They are held open, as the cache may be deleted. */
  readonly #kept = new Map<string, Deno.FsFile>();

  readonly #link: string | undefined;

  /** `loader` and `link` are the entries of a PD and of a node's link. */
  constructor(
    { loader, link }: { loader: string; link?: string },
    elsewhere: Elsewhere = () => undefined,
  ) {
    this.#loader = loader;
    this.#link = link;
    this.#elsewhere = elsewhere;
  }

  /** Comes before any PD of the plan is launched. Throws if this machine cannot confine it. */
  async prepare(plan: Plan): Promise<void> {
    admit(plan, launcher().lacks());
    for (const path of this.#bundlesOf(plan)) {
      if (!this.#kept.has(path)) this.#kept.set(path, Deno.openSync(path));
    }
    await prepareTemplates(this.#loader, this.#sandboxesOf(plan));
  }

  /** Lets go of the bundles of any other plan. */
  keepOnly(plan: Plan): void {
    const needed = this.#bundlesOf(plan);
    for (const [path, file] of this.#kept) {
      if (needed.has(path)) continue;
      file.close();
      this.#kept.delete(path);
    }
  }

  launcherFor(unit: Unit, { folder }: Plan): Launcher {
    return this.#elsewhere(unit.pd) ?? ((listener) => {
      const sandbox = sandboxOf(unit, folder);
      for (const path of [this.#loader, ...sandbox.bundles.map(({ path }) => path)]) {
        this.#restore(path);
      }
      return launch(this.#loader, sandbox, listener);
    });
  }

  linkEntry(): string {
    this.#restore(this.#link!);
    return this.#link!;
  }

  [Symbol.dispose](): void {
    for (const file of this.#kept.values()) file.close();
    this.#kept.clear();
  }

  #sandboxesOf({ pds, folder }: Plan): Sandbox[] {
    return pds.filter((pd) => !this.#elsewhere(pd))
      .flatMap((pd) => declare(pd).family).map((unit) => sandboxOf(unit, folder));
  }

  #bundlesOf(plan: Plan): Set<string> {
    const bundles = this.#sandboxesOf(plan).flatMap(({ bundles }) => bundles);
    return new Set([
      this.#loader,
      ...this.#link ? [this.#link] : [],
      ...bundles.map(({ path }) => path),
    ]);
  }

  #restore(path: string): void {
    const file = this.#kept.get(path);
    if (!file || kindOnDisk(path) === "file") return markUsed(path);
    const bytes = new Uint8Array(file.statSync().size);
    file.seekSync(0, Deno.SeekMode.Start);
    for (let at = 0; at < bytes.length;) at += file.readSync(bytes.subarray(at)) ?? Infinity;
    Deno.mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    writeAtomically(path, new TextDecoder().decode(bytes));
  }
}
