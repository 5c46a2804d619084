/** The shape of a description. `deno task schema` turns it into system.schema.json for editors. */
import * as z from "zod";
import {
  choice,
  delay,
  duration,
  durationOrNone,
  fields,
  flag,
  integer,
  list,
  named,
  section,
  size,
  text,
} from "./description_parts.ts";
import { MAX_PRIORITY, PRIORITIES } from "./limits.ts";

const MILLION = 1_000_000;
const MOST_INSTANCES = 4096;

const texts = list(text).prefault([]);

const oneOrMore = (what: string) =>
  z.union(
    [
      text.transform((one) => [one]),
      // `min` would also look at the `length` of a mapping, and can throw there.
      z.array(text).refine(({ length }) => length > 0, "a list with an entry").meta({
        minItems: 1,
      }),
    ],
    {
      error: `${what}, or a list of them`,
    },
  ).optional();

const grant = (what: string) =>
  z.union([flag, list(text)], { error: "a list, or true for no limit" }).optional()
    .describe(`${what}, or true for no limit.`);

const grants = {
  read: grant("Files and folders that may be read"),
  write: grant("Files and folders that may be written"),
  net: grant("Hosts to connect to or listen on, each as HOST or HOST:PORT"),
  env: grant("Environment variables that may be read, of which a name may end in *"),
  sys: grant("Kinds of system information, such as hostname or cpus"),
  exec: grant("Programs that may be started inside the sandbox, by name or path"),
  native: grant("Packages whose addons, or paths of libraries, may be loaded inside the sandbox"),
  run: grant("Programs that may be started, which run outside the sandbox"),
  ffi: grant("Native libraries that may be loaded, which run outside the sandbox"),
};

const config = z.unknown().transform((value) => value ?? undefined).optional()
  .describe("Settings for the plugin, checked against its own config schema.");

const rdeFields = fields({
  server: text.describe("The server that this RDE leads to."),
  space: text.optional().describe("One of the server's resource spaces, if not its default one."),
  delegate: flag.default(false).describe("Whether the PD may pass this RDE on to another."),
  expects: fields({
    sid: text.optional().describe("The secure id that the server's PD must have."),
    vid: text.optional().describe("The vendor id that the server's PD must have."),
    capabilities: list(text).optional().describe("Capabilities that the server's PD must have."),
  }).optional().describe("Who the server's PD must be, which `check` enforces."),
});

const rde = z.union([text.transform((server) => rdeFields.parse({ server })), rdeFields], {
  error: "a server's name, or { server, space, delegate, expects }",
});

const when = choice("never", "on-failure", "always");

const restartFields = fields({
  when: when.default("on-failure").describe("Which exits are followed by a restart."),
  max: integer(0, MILLION).default(5).describe("The most restarts in any span of `within`."),
  within: duration.prefault("60s").describe("The span over which restarts are counted."),
  backoff: delay.prefault("100ms").describe("The first delay. It doubles with each restart."),
});

const restart = z.union([when.transform((when) => restartFields.parse({ when })), restartFields], {
  error: "one of never, on-failure, always, or { when, max, within, backoff }",
});

const pd = section({
  main: text.optional().describe("A defineMain module or an ordinary script to run."),
  args: texts.describe("The arguments that the PD is started with."),
  config,
  env: named(text).prefault({}).describe("Variables that this PD alone gets, with no grant."),
  capabilities: texts.describe("The capabilities that the PD has."),
  rdes: named(rde).prefault({}).describe("The servers that it may connect to, by local name."),
  stdio: flag.default(false)
    .describe("Whether the command's standard input, output, error and exit status are this PD's."),
  fetch: text.optional().describe("The RDE to std:fetch that its global fetch goes through."),
  sid: text.optional().describe("A unique secure id, for policies. The default is the PD's name."),
  vid: text.optional().describe("A vendor id, for policies."),
  start: choice("boot", "on-demand", "per-client", "spawned").default("boot").describe(
    "When it starts: at boot, at the first connect, for each client PD, or at each spawn.",
  ),
  spawns: texts.describe("The templates (PDs with start: spawned) that it may make instances of."),
  instances: section({
    max: integer(1, MOST_INSTANCES).default(16).describe("The most that run at once."),
    spare: integer(0, MOST_INSTANCES).default(0).describe("How many are started ahead."),
  }).prefault({}).describe("How many instances a template has."),
  plugins: texts.describe("Folders below which an instance of this template may name a plugin."),
  imports: texts.describe("The packages that an instance of this template may import."),
  node: oneOrMore("a node's name").describe(
    "The node that runs it, or nodes that each run a copy.",
  ),
  embedded: flag.default(false)
    .describe("This PD is the application that starts the system. It is not sandboxed."),
  restart: restart.prefault("never").describe("Whether it is started again when it ends."),
  limits: section({
    memory: size.prefault("512MiB").describe("Resident memory, buffers included."),
    unresponsive: durationOrNone.prefault("30s")
      .describe("How long its event loop may be blocked, or none for no limit."),
    startup: duration.prefault("30s").describe("How long it may take to become ready."),
    shutdown: delay.prefault("5s").describe("How long it may take to stop before it is killed."),
    cpuTime: duration.optional().describe("How much processor time it and its children may use."),
    lifetime: duration.optional().describe("How long it may run."),
  }).prefault({}).describe("The bounds past which the PD is killed."),
});

const priority = z.union([
  choice("standard", "idle", "low", "user-input", "high").transform((name) => PRIORITIES[name]),
  integer(-MAX_PRIORITY, MAX_PRIORITY),
], { error: `one of ${Object.keys(PRIORITIES).join(", ")}, or a whole number` });

const server = section({
  pd: text.describe("The PD that hosts this server."),
  plugin: text.optional()
    .describe("Its code: a path, std:NAME or npm:PACKAGE. Optional only in an embedded PD."),
  config,
  policy: text.optional().describe("Its policy. Without one, every PD with an RDE is admitted."),
  sessions: choice("unsharable", "sharable", "global").default("unsharable")
    .describe("Whether a session may be shared within the client's PD, or sent to another PD."),
  priority: priority.prefault("standard")
    .describe("Among the servers of one PD, waiting messages are served highest first."),
  workers: integer(0, 256).default(0)
    .describe("How many further processes take over its sessions."),
  anonymous: flag.default(false)
    .describe("No RDE may name it: it is reached only through an endpoint that it sends."),
  mayPanic: flag.default(false)
    .describe("Whether a panic kills the client's PD. If not, it only ends the session."),
});

const rule = z.union([
  choice("allow", "deny", "unsupported"),
  fields({
    capabilities: list(text).optional().describe("Capabilities that the client must all have."),
    sid: text.optional().describe("The secure id that the client must have."),
    vid: text.optional().describe("The vendor id that the client must have."),
    check: text.optional().describe("A custom check in the plugin that must pass."),
    onFail: text.optional().describe("fail, panic, or a custom action in the plugin."),
  }),
], { error: "one of allow, deny, unsupported, or { capabilities, sid, vid, check, onFail }" });

const policy = section({
  connect: rule.optional().describe("Who may connect, or use a handle of this server."),
  services: named(rule).prefault({}).describe("A further rule per service, by protocol name."),
  methods: named(rule).prefault({}).describe("Rules by SCOPE.method, method or SCOPE.*."),
  default: rule.optional().describe("The rule for the methods that are not listed."),
});

const depth = z.union([z.literal("all"), integer(0, MILLION)], {
  error: "a whole number from 0, or all",
}).default(0);

const assertion = fields({
  pds: list(text).describe("The PDs that this assertion is about."),
  neverHas: list(choice("read", "write", "net", "env", "sys", "run", "ffi", "exec", "native"))
    .prefault([])
    .describe("Kinds of permission that these PDs must not have."),
  neverReaches: texts.describe("Servers that these PDs must not reach by any path."),
});

export const descriptionSchema = fields({
  version: integer(1, 1).describe("The version of this format, which is 1."),
  name: text.describe("The system's name."),
  sources: texts.describe("Further folders that bundles may import from."),
  stay: flag.default(false).describe("Keep running after every main has ended."),
  sandbox: choice("best", "kernel").default("best")
    .describe("With kernel, refuse to boot on a machine that cannot enforce every protection."),
  capabilities: named(section(grants)).prefault({})
    .describe("Names that grant Deno permissions, are tested by policies, or both."),
  pds: named(pd).describe("The protection domains: one sandboxed process each."),
  servers: named(server).prefault({})
    .describe("Plugins, each placed in a PD under a name. A name with ! in front needs ProtServ."),
  policies: named(policy).prefault({})
    .describe("Who may connect to a server and call each method."),
  cleanup: section({
    pdDepth: depth.describe("How many levels of dependents are killed when a PD ends."),
    spaceDepth: depth.describe("How many levels of spaces built on its spaces are deleted."),
  }).prefault({}).describe("What else goes down when a PD ends."),
  cluster: fields({
    nats: oneOrMore("a URL").unwrap().describe("The URL of a NATS server, or a list of them."),
    timeout: duration.prefault("5s").describe(
      "How long a node may be unreachable before it is lost.",
    ),
    ca: text.optional().describe("A PEM file with the private CA of the NATS servers."),
  }).optional().describe("How the nodes of a system on several machines reach each other."),
  assert: list(assertion).prefault([]).describe("Bounds on authority, which `check` enforces."),
});

export type Description = z.output<typeof descriptionSchema>;
export type PolicyDescription = z.output<typeof policy>;
