/**
 * The control channel between the composer and a PD. What a PD sends is hostile until it has
 * passed these schemas. The runtime imports only the types, so a PD does not load zod for them.
 *
 * A *note* needs no answer. A *request* has an `id`, which its answer repeats.
 */
import * as z from "zod";
import { LIMITS } from "./limits.ts";
import { configIssueSchema, manifestSchema, type ProtocolInfo } from "./manifest.ts";
import type { Identity, Policy } from "./policy.ts";
import { type Sampling, spanSchema } from "./spans.ts";

/** Names a process or a server in one, for one run of it. An id is never used again. */
const id = z.int().nonnegative();
const name = z.string().min(1).max(256);
const text = z.string().transform((whole) => whole.slice(0, 2000).toWellFormed());
const given = z.unknown().optional();
const count = z.number().nonnegative();

function message<Type extends string, Shape extends z.ZodRawShape>(type: Type, shape: Shape) {
  return z.object({ type: z.literal(type), ...shape });
}

const failure = z.object({ code: name, message: text, reason: text.optional() });

export const pdMessageSchema = z.discriminatedUnion("type", [
  message("answer", { id, value: z.unknown().optional(), failure: failure.optional() }),

  // Its life.
  message("loaded", {}),
  message("ready", {}),
  message("mainReturned", {}),
  message("pong", {}),
  message("idle", {}),
  message("exiting", { reason: text }),

  // What only it knows.
  message("depends", { server: id, on: z.boolean() }),
  message("spaceCreated", { server: id, space: id, resourceType: name, name: name.optional() }),
  message("spaceDeleted", { server: id, space: id }),
  message("spaceMapped", { server: id, space: id, toServer: id, toSpace: id }),
  message("sessionEnded", {}),
  message("refusal", { server: id, client: id, what: text, rule: text, why: text }),
  message("spans", { spans: z.array(spanSchema).max(LIMITS.spansPerBatch), dropped: count }),
  message("denied", { message: text }),
  message("asked", { variable: z.string().max(256) }),
  /** Why it keeps failing although it runs; with no reason, that it has recovered. */
  message("failing", { reason: text.optional() }),

  // Passing on what it has.
  message("vouch", { server: id, to: id }),
  message("offer", { ticket: id, to: id, rde: z.union([name, id]) }),
  message("withdraw", { ticket: id }),

  /** Ends a child in good order, or calls off a `spawn` that is still waiting. */
  message("stopChild", { child: id }),

  // Requests.
  message("connect", { id, rde: name }),
  message("reach", { id, server: id }),
  message("accept", { id, from: id, ticket: id }),
  message("drop", { id, rde: name }),
  message("directory", { id }),
  message("services", { id, rde: name }),
  message("panic", { id, server: id, client: id, reason: text }),
  message("handOver", {
    id,
    server: id,
    client: id,
    service: name,
    space: name.optional(),
    worker: id.optional(),
  }),
  message("status", { id, rde: name }),
  /** With no `plugin` the instance is a job, whose code its spawner sends to it directly. */
  message("spawn", {
    id,
    /** The spawner's own number for the child, which it never uses again. */
    child: id,
    // These are as the plugin gave them. A mistake in one fails the request, and not the PD.
    template: given,
    name: given,
    plugin: given,
    config: given,
    rdes: given,
    capabilities: given,
    limits: given,
    detached: given,
  }),
  message("template", { id, template: given }),
]);

export type PdMessage = z.infer<typeof pdMessageSchema>;
export type PdRequest = Extract<Exclude<PdMessage, { type: "answer" }>, { id: number }>;
export type PdNote = Exclude<PdMessage, { id: number }>;
export type RequestFailure = z.infer<typeof failure>;

/** `failing` is a PD that runs, but keeps using a dead session. `unreachable` is on a lost node. */
export type PdState =
  | "starting"
  | "running"
  | "failing"
  | "idle"
  | "exited"
  | "failed"
  | "killed"
  | "unreachable";

/** Leave to open sessions at one server. */
export interface Route {
  server: number;
  grant: number;
  /** The routes to its PD's copies on other nodes. */
  others?: Route[];
}

interface ListedRde {
  name: string;
  server: string;
  space?: string;
  delegate: boolean;
}

/** What the composer answers to each request of a PD. */
export interface ComposerAnswers {
  connect: Route;
  /** The socket comes with it. */
  reach: { process: number; name: string };
  /** The RDE's name in the receiver's directory. */
  accept: string;
  drop: void;
  directory: ListedRde[];
  services: ProtocolInfo[];
  panic: void;
  handOver: Route;
  /** Of the PD that an RDE leads to. A PD that is being replaced is `running`, since connects wait. */
  status: PdState;
  /** `rde` is an unlisted entry of the spawner's directory, and `route` is where it leads now. */
  spawn: { name: string; rde: string; route: Route };
  /** What the instances of a template can call and import. */
  template: { rdes: { name: string; services: ProtocolInfo[] }[]; imports: string[] };
}

const resourceKey = z.tuple([id, id]);

/** What a PD answers to each request of the composer. */
export const pdAnswerSchemas = {
  describe: z.object({
    manifest: manifestSchema,
    configIssues: z.array(z.array(configIssueSchema)),
  }),
  grant: z.unknown(),
  introduce: z.unknown(),
  deleteSpace: z.unknown(),
  childOutput: z.unknown(),
  /** Those of the servers of which it still holds what would die with them. */
  release: z.array(id),
  model: z.object({
    /** Maps lead to a server and a handle number, which only that server can resolve. */
    resources: z.array(z.tuple([
      id, // server
      id, // space
      z.union([id, text]), // the resource's number, or an implicit one's name
      z.array(z.union([resourceKey, name])), // process and handle number, or a PD's name
      z.array(z.union([resourceKey, id])), // server and handle number, or an own resource
    ])),
  }),
  stats: z.array(z.object({
    server: id,
    calls: count,
    errors: count,
    latency: z.object({ counts: z.array(count).max(64), sumMs: count }),
    sessions: count,
    resources: count,
    handles: count,
    tickets: count,
    /** A gateway's requests: route, status and count. */
    requests: z.array(z.tuple([name, name, count])).max(1000).optional(),
  })),
  call: z.unknown(),
};

export type PdAnswers = {
  [Type in keyof typeof pdAnswerSchemas]: z.infer<typeof pdAnswerSchemas[Type]>;
};

/** The first message to a PD's process: what it does before it loads any plugin. */
export interface Confinement {
  /** For a PD that can have children: the C library, and whether the PD may go on using it. */
  libc?: { path: string; keep: boolean };
  /** Set where the kernel would let it read more than Deno does. */
  refuseWorkers: boolean;
  /** Set where the launcher cannot block SIGUSR1, on which Deno opens a debugger's port. */
  dropDebugSignal: boolean;
  umask: number;
  uid: number;
  variables: [name: string, value: string][];
}

export interface ServerSetup {
  id: number;
  name: string;
  /** Empty for the server of a job, and for one that the embedding application implements. */
  bundle: string;
  config?: unknown;
  policy?: Policy;
  sessions: "unsharable" | "sharable" | "global";
  priority: number;
  mayPanic: boolean;
  /** How many workers take over this server's sessions; 0 in a worker. */
  workers: number;
  worker?: number;
}

export interface PdSetup {
  process: number;
  identity: Identity;
  args: string[];
  /** In the order in which they start: each after those that it uses. */
  servers: ServerSetup[];
  main?: { bundle: string; script: boolean; config?: unknown };
  /** The names of the RDEs that it may pass on. */
  delegable: string[];
  /** It is spawned for `code`. Its one server is the runtime's own, which takes the code and runs it. */
  job?: { rdes: string[] };
  /** The RDE that its global `fetch` goes through, and the module that makes it do so. */
  fetch?: { rde: string; bundle: string };
  /** Set if the composer exports traces. */
  tracing?: Sampling;
  exitWhenIdle: boolean;
  graceMs: number;
  memoryBytes: number;
}

export type ComposerNote =
  | { type: "load"; setup: PdSetup }
  | { type: "init" }
  | { type: "ping" }
  /** Before `load`, to a spare: it should do now whatever makes its job start sooner. */
  | { type: "warm" }
  /** With `replaced`, another process will take over its servers. */
  | { type: "stop"; reason: string; replaced?: boolean }
  /** It follows the child's last output. `code` is what a job's `result` fails with, if it must. */
  | { type: "childEnded"; child: number; reason: string; code: string }
  | { type: "gone"; process: number; reason: string }
  /** The RDE leads to more copies than its routes say. */
  | { type: "reroute"; rde: string }
  | { type: "ungrant"; server: number; client: number; grant: number };

export type ComposerRequest =
  | { type: "describe"; bundle: string; configs: { value?: unknown; surroundings?: unknown }[] }
  /** With `admitted`, it is good for one session of that service, which passed its rules already. */
  | {
    type: "grant";
    server: number;
    client: number;
    grant: number;
    space?: string;
    admitted?: string;
  }
  /** The socket comes with it. */
  | { type: "introduce"; server: number; client: number; identity: Identity }
  | { type: "deleteSpace"; server: number; space: number }
  /** `dropped` counts the lines before these that were left out, as the PD was slow to answer. */
  | { type: "childOutput"; child: number; lines: string[]; dropped: number }
  /**
   * These servers are about to be replaced. The PD forgets its routes to them, and answers once it
   * holds nothing there but sessions that reconnect, or after `waitMs`.
   */
  | { type: "release"; servers: number[]; waitMs: number }
  | { type: "model" }
  | { type: "stats" }
  | {
    type: "call";
    server: number;
    client: number;
    identity: Identity;
    method: string;
    input?: unknown;
    timeout: number;
  };

export type ComposerMessage =
  | ComposerNote
  | ComposerRequest & { id: number }
  | { type: "answer"; id: number; value?: unknown; failure?: RequestFailure };
