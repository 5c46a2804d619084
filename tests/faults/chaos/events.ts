// Judges the events of a system in a storm. One that no strike explains is a finding.
import { textLine } from "../../../composer/cli/event_log.ts";
import { eventually } from "../../support/system.ts";

/** The exits that a strike causes, by the name under which they are counted, if they are. */
const EXITS = [
  [/^the cleanup policy killed it/, "PDs killed by cleanup"],
  [/^server lazy panicked it: it offended$/, "PDs killed by a panic"],
  [/^it was replaced$/, "PDs replaced"],
  [/^it was idle$/, "idle exits"],
  [/^(it got SIGKILL|its PD ended: it got SIGKILL|it was not needed|the system is stopping)$/],
  [/^it needs PD \w+, which did not start$/],
];
/** A client tries a box that has died once more, to see that it stays dead. */
const NOTICES = /^it keeps using a dead|^server lazy panicked it: it offended; it runs on$/;
/** By depth: the PDs that the end of the store must take with it. */
const DEPENDENTS = [["courier", "client"], ["parent"]];

export class Events {
  /** The processes that must be gone by the end of this storm, each with the reason. */
  #doomed = new Map();
  #lostOwners = new Set();
  /** The courier has lost its space in this storm. Until it has another, no RDE leads to it. */
  #courierCutOff = false;
  #system;
  #report;
  /** The path of a file, so that this process's memory shows only what the composer keeps. */
  #acked;

  constructor(system, { report, acked }) {
    [this.#system, this.#report, this.#acked] = [system, report, acked];
    Deno.writeTextFileSync(acked, "");
    system.subscribe((event) => {
      if (!this.#expects(event)) report.found(textLine(event)?.text ?? JSON.stringify(event));
    });
  }

  /** The keys whose writes were acknowledged. */
  acked() {
    return Deno.readTextFileSync(this.#acked).split("\n").slice(0, -1);
  }

  doom(pid, why) {
    this.#doomed.set(pid, why);
  }

  isDoomed(pid) {
    return this.#doomed.has(pid);
  }

  /** Waits for the end of each process that was killed, or should have been, or lost a box. */
  async buried() {
    const left = () => this.#system.ps().filter(({ pid }) => this.#doomed.has(pid));
    await eventually(() => left().length === 0).catch(() => {
      for (const { name, pid } of left()) {
        this.#report.found(`${name} lives, although ${this.#doomed.get(pid)}`);
      }
    });
    this.#doomed.clear();
    this.#lostOwners.clear();
    this.#courierCutOff = false;
  }

  #expects(event) {
    // A spawner judges how its instances end, and they may print what they like.
    const isJob = event.pd.startsWith("job@");
    switch (event.event) {
      case "output":
        return isJob || this.#expectsLine(event.line);
      case "exit":
        return this.#expectsExit(event) ||
          isJob && !/broke the protocol|limits\.(unres|start|shut)/.test(event.reason);
      case "notice":
        return NOTICES.test(event.message) || isJob && /output|lines/.test(event.message);
      case "refusal":
        return event.rule === "panic" && event.why === "it offended";
      case "cleanup":
        this.#report.count("cleanups");
        this.#courierCutOff ||= event.pd !== "courier" && !event.killed.includes("courier") &&
          event.deletedSpaces.some((label) => label.includes("courier"));
        return event.killed.length === 0 || this.#system.plan.cleanup.pdDepth !== 0;
      case "start":
        this.#report.count(isJob ? "spawns" : "other starts");
        return true;
      default:
        return ["ready", "restart"].includes(event.event);
    }
  }

  #expectsLine(line) {
    const [word, value] = line.split(" ");
    if (word === "lost") {
      this.#lostOwners.add(Number(value));
      this.doom(Number(value), "a box of its own was lost");
    } else if (word === "acked") {
      this.#report.count("writes");
      Deno.writeTextFileSync(this.#acked, `${value}\n`, { append: true });
    }
    return word === "lost" || word === "acked";
  }

  /** The event comes before the composer acts on the exit, so `ps` still shows the process. */
  #expectsExit({ pd, reason, orderly }) {
    const statuses = new Map(this.#system.ps().map((status) => [status.name, status]));
    const { pid, state } = statuses.get(pd) ?? {};
    const { pdDepth } = this.#system.plan.cleanup;
    if (pd === "store" && state === "running" && !orderly) {
      const due = DEPENDENTS.slice(0, pdDepth === "all" ? undefined : pdDepth);
      // The search goes on only through a PD that has a process and a space.
      const goesOn = statuses.get("courier")?.pid && !this.#courierCutOff;
      for (const name of goesOn ? due.flat() : due[0] ?? []) {
        const dependent = statuses.get(name)?.pid;
        if (dependent) this.doom(dependent, `the store ended under pdDepth ${pdDepth}`);
      }
    }
    const [pattern, counted] = EXITS.find(([pattern]) => pattern.test(reason)) ?? [];
    if (counted) this.#report.count(counted);
    if (counted === "idle exits") return !this.#lostOwners.has(pid);
    return pattern !== undefined;
  }
}
