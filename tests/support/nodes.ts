// Runs a description's PDs on nodes of their own, behind the face of one composer.
import { operate } from "../../composer/supervisor/operator_client.ts";
import { broker } from "./broker.ts";
import { start } from "./cli.ts";

const MAINS = "mains";
const CHATTER =
  /^bulkhead: (\(link\): node \S+ has (joined|gone: it was stopped)|\S+: it is waiting for the server).*\n/gm;

/** One node has every main and whatever uses a server beside one. Each other PD has its own. */
export function placed(description, url) {
  const { pds, servers = {} } = description;
  const hostsOf = ({ rdes = {} }) =>
    Object.values(rdes).map((rde) => servers[rde.server ?? rde]?.pd);
  const together = new Set(Object.keys(pds).filter((name) => pds[name].main));
  for (const name of together) {
    for (const user in pds) if (hostsOf(pds[user]).includes(name)) together.add(user);
  }
  const nodeOf = (name, index) => together.has(name) ? MAINS : `node${index}`;
  const entries = Object.entries(pds).map(([name, pd], index) => [
    name,
    pd.start === "spawned" ? pd : { ...pd, node: nodeOf(name, index) },
  ]);
  return {
    ...description,
    cluster: { nats: url, timeout: "30s" },
    pds: Object.fromEntries(entries),
  };
}

/** `makeFolder` gets the placed description. Use the result with `await using`. */
export async function spread(description, makeFolder, { flags = [], env }) {
  const nats = await broker();
  const { pds, servers = {} } = description = placed(description, nats.url);
  const dir = makeFolder(description);
  const names = [...new Set(Object.values(pds).flatMap(({ node }) => node ?? []))];
  const nodes = new Map(names.map((node) => {
    const stay = node === MAINS
      ? flags
      : ["--stay", ...flags.filter((flag) => /log-format|^json$/.test(flag))];
    return [node, start(["up", "system.yaml", "--node", node, ...stay], { cwd: dir.path, env })];
  }));
  const all = [...nodes.values()];
  const first = nodes.get(MAINS) ?? all[0];
  const ask = (node, request) => operate({ system: dir.join("system.yaml"), node }, request);
  const nodeOf = (pd) => pds[pd.split(/[@/]/)[0]].node ?? MAINS;
  const join = (texts) => texts.join("").replace(CHATTER, "");

  const links = new Set();
  let result;
  return {
    dir,
    pid: first.pid,
    /** The process of each composer, and of each link that `ps` has shown. */
    pids: all.map(({ pid }) => pid),
    links,
    signal: first.signal,
    get output() {
      return join(all.map(({ output }) => output));
    },
    /** Once the node of the mains has ended, the others are stopped. */
    get result() {
      return result ??= first.result.then(async ({ code }) => {
        for (const node of all) node.signal("SIGTERM");
        const ends = await Promise.all(all.map((node) => node.result));
        const text = (stream) =>
          join(ends.map((end) => end[stream])).replace(
            /^bulkhead: (stopping|test is up.*)\n/gm,
            "",
          );
        return { code, stdout: text("stdout"), stderr: text("stderr"), output: text("output") };
      });
    },
    until: (pattern) =>
      pattern === "is up"
        ? Promise.all(all.map((node) => node.until(pattern)))
        : Promise.any(all.map((node) => node.until(pattern))).catch(({ errors }) =>
          Promise.reject(errors[0])
        ),
    async ask(request) {
      if (request.command === "ps") {
        const lists = await Promise.all(names.map(async (node) => {
          const own = (await ask(node, request)).pds.filter((pd) => pd.node === node);
          links.add(own.pop().pid);
          return own;
        }));
        return { pds: lists.flat() };
      }
      const pd = request.pd ?? servers[request.server]?.pd;
      return await ask(pd ? nodeOf(pd) : names[0], request);
    },
    async [Symbol.asyncDispose]() {
      await Promise.all([...all, nats].map((each) => each[Symbol.asyncDispose]()));
      dir[Symbol.dispose]();
    },
  };
}
