// Holds what a generated system does against its description, its audit and its impact.
import { auditPlan } from "../../../../composer/audit/audit.ts";
import { impactOf } from "../../../../composer/audit/impact.ts";
import { textLine } from "../../../../composer/cli/event_log.ts";

const UNREMARKABLE = new RegExp(
  "^(the operator killed it|its PD ended: .*|it was (idle|replaced|not needed)|the system is stopping|" +
    "its (spawner|client|code)\\b.*)$",
);
const EXPECTED_NOTICE = /^it stays (failed|killed)|it keeps using a dead|did not stop within/;

/** `p1@p2` and `p1/p1#2` are both of the PD `p1`. */
const declared = (name) => name.replace(/[@/].*/, "");

export class Oracle {
  findings = [];
  tally = { calls: 0, deaths: 0 };
  /** By the name of the process: what it last said of its resources. */
  unfreed = new Map();
  /** Whether the operator has restarted a PD, which renews its budget. */
  replaced = false;
  #description;
  #plan;
  #audit;
  #deaths = new Map();

  constructor(description, plan) {
    this.#description = description;
    this.#plan = plan;
    this.#audit = new Map(auditPlan(plan).pds.map((pd) => [pd.name, pd]));
  }

  observe(event) {
    if (!this.#explains(event)) this.findings.push(textLine(event)?.text ?? JSON.stringify(event));
  }

  /** Whatever may restart has, and nothing else. */
  checkRestarts(statuses) {
    const isDown = ({ state }) => ["exited", "failed", "killed"].includes(state);
    for (const status of statuses) {
      const { name, pd, reason = "" } = status;
      const { max = 0 } = this.#description.pds[pd].restart;
      const needed = /it depends on PD (\S+), which will not be back/.exec(reason)?.[1];
      const excused = (this.#deaths.get(name) ?? 0) > max || needed !== undefined ||
        name.includes("/") && isDown(statuses.find((other) => other.name === pd));
      if (isDown(status) && !excused) this.findings.push(`${name} stays down: ${reason}`);
    }
  }

  #explains(event) {
    const pd = declared(event.pd);
    switch (event.event) {
      case "output": {
        const [word, first, second] = event.line.split(" ");
        if (word === "unfreed") return this.unfreed.set(event.pd, Number(first));
        return word === "call" && this.#mayCall(first, pd, second);
      }
      case "exit":
        if (!event.orderly) this.#deaths.set(event.pd, (this.#deaths.get(event.pd) ?? 0) + 1);
        return UNREMARKABLE.test(event.reason) || this.#mayDie(pd, event.reason);
      case "restart":
        return event.attempt <= (this.#description.pds[pd].restart.max ?? 0) || this.replaced;
      case "cleanup": {
        const spaces = this.#impact(pd).deletedSpaces.map(({ space }) => declared(space));
        return event.deletedSpaces.every((space) => spaces.includes(declared(space)));
      }
      case "notice":
        return EXPECTED_NOTICE.test(event.message);
      default:
        return ["start", "ready", "refusal"].includes(event.event);
    }
  }

  #mayCall(client, host, method) {
    if (client === "(operator)") return true;
    // The code in one PD is not kept apart.
    if (declared(client) === host) return true;
    this.tally.calls++;
    return this.#audit.get(declared(client)).calls.some(({ server, methods }) =>
      declared(server) === host && methods.some(({ name }) => name === method || name === "*")
    );
  }

  #mayDie(pd, reason) {
    this.tally.deaths++;
    const cause = /^the cleanup policy killed it when PD (\S+) ended$/.exec(reason)?.[1];
    // The copies and instances of one PD are not told apart by a description.
    if (cause) {
      return declared(cause) === pd ||
        this.#impact(declared(cause)).killed.some((each) => each.pd === pd);
    }
    const server = /^server (\S+) panicked it/.exec(reason)?.[1];
    return server !== undefined &&
      this.#audit.get(server).panics.some(({ pds }) => server === pd || pds.includes(pd));
  }

  #impact(name) {
    return impactOf(this.#plan, this.#plan.pds.find((pd) => pd.name === name));
  }
}
