// Makes up a small system of agents. The same seed always gives the same one.
import { fileURLToPath } from "node:url";
import { Random } from "../../random.ts";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const AGENT = here("./agent/agent.ts");
/** More restarts than any run can use up. */
const PLENTY = 1000;
const GUARDED = ["agent.ping", "agent.make", "agent.swap", "agent.count", "BOX.echo"];

export function generate(seed) {
  const random = new Random(seed, 0x5eed);
  const names = Array.from({ length: 2 + random.below(3) }, (_, index) => `p${index}`);
  const description = {
    version: 1,
    name: `generated-${seed}`,
    sources: [here("../..")],
    capabilities: { Key: {} },
    cleanup: { pdDepth: random.pick([0, 0, 1, 2, "all"]), spaceDepth: random.pick([0, 1, "all"]) },
    pds: {},
    servers: {},
    policies: {},
  };
  const restart = () =>
    random.oneIn(8) ? "never" : {
      when: random.pick(["on-failure", "always"]),
      max: random.oneIn(6) ? 1 : PLENTY,
      within: "1h",
      backoff: "0ms",
    };
  const common = (usable) => ({
    restart: restart(),
    capabilities: random.oneIn(2) ? ["Key"] : [],
    limits: { shutdown: "1s" },
    rdes: Object.fromEntries(
      usable.filter(() => !random.oneIn(3))
        .map((server) => [server, { server, delegate: random.oneIn(2) }]),
    ),
  });

  // A PD has RDEs only to earlier ones, as `check` allows no cycle. The last one starts the work.
  for (const [index, name] of names.entries()) {
    const start = name === names.at(-1) ? "boot" : random.pick(["boot", "on-demand", "per-client"]);
    description.pds[name] = { start, ...common(names.slice(0, index)) };
    description.servers[name] = {
      pd: name,
      plugin: AGENT,
      workers: start !== "per-client" && random.oneIn(4) ? 1 + random.below(2) : 0,
      sessions: random.pick(["unsharable", "sharable", "global", "global"]),
      mayPanic: random.oneIn(3),
    };
    if (!random.oneIn(2)) continue;
    description.servers[name].policy = name;
    const rule = () => random.oneIn(2) ? { capabilities: ["Key"] } : "deny";
    description.policies[name] = {
      methods: Object.fromEntries(random.some(2, () => [random.pick(GUARDED), rule()])),
      default: "allow",
    };
  }
  if (random.oneIn(3)) {
    const instances = { max: 1 + random.below(3), spare: random.oneIn(3) ? 1 : 0 };
    description.pds.job = { start: "spawned", instances, plugins: [here(".")], ...common(names) };
    const spawner = description.pds[random.pick(names)];
    Object.assign(spawner, { spawns: ["job"], args: [AGENT] });
  }
  return description;
}
