// Three nodes and a NATS cluster of three servers on loopback, and what can go wrong with them.
import { setTimeout as sleep } from "node:timers/promises";
import { operate } from "../../../../composer/supervisor/operator_client.ts";
import { broker, wire } from "../../../support/broker.ts";
import { folder, ROOT } from "../../../support/cli.ts";
import { freePort } from "../../../support/free_port.ts";
import { eventually } from "../../../support/system.ts";
import { isAlive } from "../../../wall/support.ts";
import { childrenOf } from "../../processes.ts";
import { chaosDescription } from "../plan.ts";

export const NODES = ["a", "b", "c"];
export const TIMEOUT_MS = 3000;
/** Node a has the PDs that are never killed. */
const PLACES = {
  ...{ witness: "a", steady: "a", store: "b", courier: "b", client: "c", pool: "c" },
  ...{ lazy: ["b", "c"], own: "c" },
};
const BROKERS = [0, 1, 2];

export class Site {
  #resources = new AsyncDisposableStack();
  #dir = this.#resources.use(folder());
  #description = chaosDescription();
  #brokers = [];
  #ports = BROKERS.map(() => ({ client: freePort(), route: freePort() }));
  /** By node: its own way to each broker. */
  #wires = new Map();
  #composers = new Map();
  #onLine;

  /** `onLine` gets each line that a node logs, as JSON for an event and as text for the rest. */
  constructor(onLine) {
    this.#onLine = onLine;
  }

  async start() {
    const description = this.#description;
    for (const [name, node] of Object.entries(PLACES)) description.pds[name].node = node;
    const nats = BROKERS.map((index) => `\${NATS_${index}}`);
    description.cluster = { nats, timeout: `${TIMEOUT_MS}ms` };
    this.#dir.write("system.yaml", JSON.stringify(description));
    Deno.mkdirSync(this.#dir.join("data"));
    await Promise.all(BROKERS.map((index) => this.#startBroker(index)));
    for (const node of NODES) {
      const wires = await Promise.all(this.#ports.map(({ client }) => wire(client)));
      this.#wires.set(node, wires.map((each) => this.#resources.use(each)));
      this.#startNode(node);
    }
  }

  pidOf(node) {
    return this.#composers.get(node).child.pid;
  }

  ask(node, request) {
    return operate({ system: this.#dir.join("system.yaml"), node }, request);
  }

  /** As `System.call`, on the first node of the server's PD. */
  call(request) {
    const [node] = [PLACES[this.#description.servers[request.server].pd]].flat();
    return this.ask(node, { command: "call", ...request });
  }

  /** The node is started again after `ms`. */
  async killNode(node, ms) {
    const { child, ended } = this.#composers.get(node);
    const pds = childrenOf(child.pid);
    child.kill("SIGKILL");
    await ended;
    await eventually(() => !pds.some(isAlive));
    await sleep(ms);
    this.#startNode(node);
  }

  /** Stops the composer and its PDs, or with `composerOnly` leaves the PDs running. */
  async freezeNode(node, ms, { composerOnly }) {
    const composer = this.pidOf(node);
    Deno.kill(composer, "SIGSTOP");
    // A stopped composer reaps no child, so none of these ids can come to be another's.
    const pds = composerOnly ? [] : childrenOf(composer);
    for (const pid of pds) Deno.kill(pid, "SIGSTOP");
    await sleep(ms);
    for (const pid of [...pds, composer]) Deno.kill(pid, "SIGCONT");
  }

  async cutLink(node, ms) {
    for (const each of this.#wires.get(node)) each.cut();
    await sleep(ms);
    for (const each of this.#wires.get(node)) each.mend();
  }

  async killBroker(index, ms) {
    await this.#brokers[index][Symbol.asyncDispose]();
    await sleep(ms);
    await this.#startBroker(index);
  }

  async [Symbol.asyncDispose]() {
    await Promise.all([...this.#composers.values()].map(async ({ child, ended }) => {
      await child[Symbol.asyncDispose]();
      await ended;
    }));
    await Promise.all(this.#brokers.map((each) => each[Symbol.asyncDispose]()));
    await this.#resources.disposeAsync();
  }

  async #startBroker(index) {
    const routes = this.#ports.map(({ route }) => `nats://127.0.0.1:${route}`);
    const flags = [
      "--cluster_name",
      "chaos",
      "--cluster",
      routes[index],
      "--routes",
      routes.join(),
    ];
    this.#brokers[index] = await broker({ port: this.#ports[index].client, flags });
  }

  #startNode(node) {
    const up = ["up", "system.yaml", "--node", node, "--log-format", "json"];
    const child = new Deno.Command(Deno.execPath(), {
      args: ["run", "-A", "-q", `${ROOT}/bin/bulkhead.ts`, ...up],
      cwd: this.#dir.path,
      env: Object.fromEntries(
        this.#wires.get(node).map(({ url }, index) => [`NATS_${index}`, url]),
      ),
      stdin: "null",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    const read = async (stream) => {
      let rest = "";
      for await (const text of stream.pipeThrough(new TextDecoderStream())) {
        const lines = (rest + text).split("\n");
        rest = lines.pop();
        for (const line of lines) this.#onLine(node, line);
      }
    };
    const ended = Promise.all([child.status, read(child.stdout), read(child.stderr)]);
    this.#composers.set(node, { child, ended });
  }
}
