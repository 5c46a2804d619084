/** Every PD has a node, the nodes can reach a broker safely, and what is copied can be. */
import { basename, resolve } from "node:path";
import { isLoopback } from "../../../schemas/hosts.ts";
import { kindOnDisk } from "../../base/paths.ts";
import type { Finding } from "../../description/finding.ts";
import { allNodes } from "../../description/placement.ts";
import { follow, type Path } from "../../description/tree.ts";
import type { Built } from "../build_plugins.ts";

/** A node's name goes into NATS subjects and file names. */
const NODE_NAME = /^[\w-]{1,64}$/;
const MOST_NODES = 1000;
const SHORTEST_TIMEOUT_MS = 500;

export function* placement({ description, damage }: Built): Iterable<Finding> {
  if (damage.covers(["cluster"])) return;
  for (const [name, { node, start, embedded, stdio }] of description.pds) {
    const at = ["pds", name, "node"];
    const refuse = (message: string, hint: string) => fault("bad-placement", at, message, hint);
    if (!description.cluster) {
      if (!node) continue;
      yield refuse(
        `the PD "${name}" names a node, but the system has no cluster`,
        'add "cluster: { nats: URL }"',
      );
    } else if (embedded) {
      yield {
        ...refuse(
          `the PD "${name}" is embedded, and an application cannot start one node of a cluster`,
          "remove cluster, or give the PD a main",
        ),
        at: ["pds", name, "embedded"],
      };
    } else if (start === "spawned") {
      if (node) yield refuse(`the template "${name}" runs where its spawner does`, "remove node");
    } else if (!node) {
      yield refuse(`the PD "${name}" has no node, so no machine would run it`, 'add "node: NAME"');
    } else if (stdio && new Set(node).size > 1) {
      yield refuse(
        `the PD "${name}" has stdio, so there can be only one copy of it`,
        "name one node",
      );
    }
  }
}

export function* badNodeNames(built: Built): Iterable<Finding> {
  for (const [name, { node = [] }] of built.description.pds) {
    for (const [at, each] of entries(built, ["pds", name, "node"], node)) {
      if (NODE_NAME.test(each)) continue;
      yield fault(
        "bad-name",
        at,
        `${built.quote(at)} cannot name a node`,
        "use 1 to 64 letters, digits, - and _",
      );
    }
  }
  if (allNodes(built.description).length <= MOST_NODES) return;
  yield fault("bad-cluster", ["cluster"], `the limit on nodes is ${MOST_NODES}`, "use fewer");
}

export function* unknownNode({ description, damage, node }: Built): Iterable<Finding> {
  const nodes = allNodes(description);
  if (node === undefined || nodes.includes(node) || damage.touches(["pds"])) return;
  const hint = nodes.length > 0 ? `the nodes are ${nodes.join(", ")}` : "the system has no nodes";
  yield fault("unknown-node", ["pds"], `no PD is placed on the node "${node}"`, hint);
}

export function* badBrokers(built: Built): Iterable<Finding> {
  const { nats = [] } = built.description.cluster ?? {};
  for (const [at, text] of entries(built, ["cluster", "nats"], nats)) {
    const url = /^(nats|tls):\/\/[^/?#\s]+\/?$/.test(text) ? URL.parse(text) : null;
    if (!url) {
      yield fault(
        "bad-cluster",
        at,
        `${built.quote(at)} is not a NATS server's URL`,
        "write tls://HOST:PORT, or nats:// for one on loopback",
      );
    } else if (url.username || url.password) {
      yield fault(
        "bad-cluster",
        at,
        "a NATS server's URL must have no user or password",
        "give each node its own credentials, with --creds",
      );
    } else if (url.protocol !== "tls:" && !isLoopback(url.hostname.toLowerCase())) {
      yield fault(
        "bad-cluster",
        at,
        `${built.quote(at)} is not on loopback, so it needs TLS`,
        "start it with tls://",
      );
    }
  }
}

export function* badClusterSettings(
  { description, folder, node, quote }: Built,
): Iterable<Finding> {
  const { timeout = Infinity, ca } = description.cluster ?? {};
  if (timeout < SHORTEST_TIMEOUT_MS) {
    yield fault(
      "bad-cluster",
      ["cluster", "timeout"],
      "with so short a timeout, a busy node would count as lost",
      `write ${SHORTEST_TIMEOUT_MS}ms or more`,
    );
  }
  if (node !== undefined && ca !== undefined && kindOnDisk(resolve(folder, ca)) !== "file") {
    const at = ["cluster", "ca"];
    yield fault(
      "missing-file",
      at,
      `the file ${quote(at)} does not exist`,
      "copy it to this machine",
    );
  }
}

export function* copiedStores({ description, plugins }: Built): Iterable<Finding> {
  for (const { entry, name, pd, at } of plugins) {
    const copies = new Set(description.pds.get(pd)?.node).size;
    if (copies < 2 || !/^std:(kv|ramdisk|fs|hostfs)$/.test(entry)) continue;
    yield {
      ...fault(
        "copied-store",
        at,
        `the store "${name}" has ${copies} copies, which share no data`,
        `place the PD "${pd}" on one node`,
      ),
      severity: "warning",
      advice: true,
    };
  }
}

export function* bundledCredentials({ description, plugins, quote }: Built): Iterable<Finding> {
  for (const { bundle, at } of description.cluster ? plugins : []) {
    const file = bundle?.files.find((path) => path.endsWith(".creds"));
    if (file === undefined) continue;
    yield fault(
      "import-boundary",
      at,
      `${quote(at)} imports ${basename(file)}, and no bundle may take a node's credentials`,
      "remove that import",
    );
  }
}

/** A key that takes one value or a list: each value with where it is written. */
function entries({ root }: Built, at: Path, values: string[]): [Path, string][] {
  const isList = follow(root, at).node.kind === "list";
  return values.map((value, index) => [isList ? [...at, index] : at, value]);
}

function fault(code: string, at: Path, message: string, hint: string): Finding {
  return { code, message, hint, at };
}
