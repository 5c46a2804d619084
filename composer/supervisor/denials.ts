/** Gathers what one process was denied, and gives it all as one piece of advice when it ends. */
import { resolve } from "node:path";
import { kindOnDisk } from "../base/paths.ts";
import { isReservedVariable, matches } from "../plan/env_grants.ts";
import type { PdPlan, Plan } from "../plan/plan.ts";
import { type Advice, adviseGrants, type Context } from "../check/grant_advice.ts";
import { type Denial, denialIn } from "../sandbox/denial.ts";

const MOST_DENIALS = 200;
/** A process that still runs this long after it asked for a variable may run for good. */
const MENTION_MS = 2000;
const UNGRANTED = "set, asked for and not granted";

/** Nearly every shell sets these and many libraries look, so they matter only after a failure. */
const AMBIENT = ("CI COLORTERM COLUMNS EDITOR HOME HOSTNAME LANG LANGUAGE LC_* LINES LOGNAME " +
  "NO_COLOR OLDPWD PAGER PATH PWD SHELL SHLVL SSH_* TEMP TERM TERM_* TMP TMPDIR TMUX USER VISUAL " +
  "VTE_VERSION WT_SESSION XDG_* GITHUB_ACTIONS INIT_CWD npm_* _").split(" ");

export interface GrantBlock extends Advice {
  /** A free name for a capability with these grants. */
  capability: string;
  /** The PD in the description, and the capabilities that it would then have. */
  of: string;
  capabilities: string[];
}

export class Denials {
  readonly #plan: Plan;
  readonly #pd: PdPlan;
  readonly #warn: (message: string) => void;
  readonly #denials = new Map<string, Denial>();
  /** Those that are yet to be mentioned. */
  readonly #variables = new Set<string>();
  readonly #asked = new Set<string>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(plan: Plan, pd: PdPlan, warn: (message: string) => void) {
    this.#plan = plan;
    this.#pd = pd;
    this.#warn = warn;
  }

  /** Notes the denial in `text`, if there is one. */
  hear(text: string): void {
    const denial = denialIn(text);
    if (!denial || this.#denials.size >= MOST_DENIALS) return;
    const { kind, subject } = denial;
    const key = `${kind} access${subject === undefined ? "" : ` to ${subject}`}`;
    if (this.#denials.has(key)) return;
    this.#denials.set(key, denial);
    if (!this.#pd.stdio) this.#warn(`denied ${key}`);
  }

  asked(name: string): void {
    if (!/^\w+$/.test(name) || isReservedVariable(name) || this.#asked.has(name)) return;
    const { env = [] } = this.#pd.permissions;
    if (!Deno.env.has(name) || env === true || env.some((entry) => matches(entry, name))) return;
    this.#asked.add(name);
    this.#variables.add(name);
    if (!this.#pd.stdio) this.#timer ??= setTimeout(() => this.#mention(), MENTION_MS);
  }

  /** Call it once, when the process has ended. */
  conclude(
    { failed, packageAt }: { failed: boolean } & Pick<Context, "packageAt">,
  ): GrantBlock | undefined {
    clearTimeout(this.#timer);
    const variables = [...this.#variables].filter((name) => failed || !isAmbient(name));
    // Libraries look for many files that are not there, and a grant would not find them either.
    const denials = [...this.#denials.values()].filter(({ kind, subject = "<" }) =>
      failed || kind !== "read" || subject.startsWith("<") ||
      kindOnDisk(resolve(this.#plan.folder, subject))
    );
    // A program's own failure is no sign that it missed the shell's settings.
    if (denials.length === 0 && variables.every(isAmbient)) return undefined;
    const context = { plan: this.#plan, pd: this.#pd, packageAt };
    const { grants, impossible } = adviseGrants(denials, context);
    for (const entry of variables) {
      const known = grants.some((grant) => grant.kind === "env" && grant.entry === entry);
      if (!known) grants.push({ kind: "env", entry, note: UNGRANTED });
    }
    const capability = this.#freeName();
    const { name, identity } = this.#pd;
    return {
      grants,
      impossible,
      capability,
      of: name,
      capabilities: [...identity.capabilities, capability],
    };
  }

  #mention(): void {
    this.#timer = undefined;
    for (const name of this.#variables) {
      if (isAmbient(name)) continue;
      this.#variables.delete(name);
      this.#warn(`the variable ${name} is ${UNGRANTED}; list it under env in a capability`);
    }
  }

  /** Each PD's name gives another, so that the blocks of several can be pasted together. */
  #freeName(): string {
    const { name } = this.#pd;
    const taken = new Set(this.#plan.capabilities.map(({ name }) => name));
    for (let count = 1;; count++) {
      const free = `${name.slice(0, 100)}-access${count > 1 ? `-${count}` : ""}`;
      if (!taken.has(free)) return free;
    }
  }
}

function isAmbient(name: string): boolean {
  return AMBIENT.some((pattern) => matches(pattern, name));
}
