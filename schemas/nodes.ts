/**
 * What the composers of two nodes say to each other. A node may be compromised, so a message is
 * hostile until it has passed these schemas, and then counts only for that node's own PDs.
 */
import * as z from "zod";
import { LIMITS } from "./limits.ts";

const id = z.int().nonnegative();
const name = z.string().min(1).max(512);
const text = z.string().transform((given) => given.slice(0, 2000));
const depth = z.union([id, z.literal("all")]);

function message<Type extends string, Shape extends z.ZodRawShape>(type: Type, shape: Shape) {
  return z.object({ type: z.literal(type), ...shape });
}

const space = z.object({
  id,
  type: name,
  name: name.optional(),
  maps: z.array(name).max(LIMITS.spaceMaps),
});

/** One unit of the sender's, as it is now. */
const unit = z.object({
  name,
  pd: name,
  state: z.enum([
    "starting",
    "running",
    "failing",
    "idle",
    "exited",
    "failed",
    "killed",
    "unreachable",
  ]),
  restarts: id,
  reason: text.optional(),
  client: name.optional(),
  worker: z.object({ server: name, number: id }).optional(),
  spawned: z.object({
    kind: z.enum(["job", "plugin"]),
    capabilities: z.array(name),
    rdes: z.array(name),
  })
    .optional(),
  instance: z.object({
    id,
    serving: z.boolean(),
    everRan: z.boolean(),
    servers: z.array(z.object({ id, name, spaces: z.array(space).max(LIMITS.spaces) })),
  }).optional(),
});

const request = z.discriminatedUnion("type", [
  message("connect", {
    client: id,
    rde: z.object({ name, server: name, space: name.optional(), endpoint: id.optional() }),
  }),
  message("reach", { client: id, server: id, channel: id }),
  message("panic", { from: id, server: id, client: id, reason: text }),
  message("release", { process: id, servers: z.array(id), waitMs: id }),
  message("model", { process: id }),
  /** Its answer, as any, comes after all news of the node's units. */
  message("sync", {}),
  /** These are going down, and the cleanup policy reaches this much further from each. */
  message("cleanup", {
    pds: z.array(z.tuple([name, depth])),
    spaces: z.array(z.tuple([id, id, depth])),
  }),
]);

export const nodeMessageSchema = z.discriminatedUnion("type", [
  /** The first message of a session, with a digest of each thing that the two must agree on. */
  message("hello", { terms: z.record(name, name) }),
  message("unit", { unit }),
  message("removed", { name }),
  /** All of its units have been told. */
  message("synced", {}),

  message("ask", { id, request }),
  message("answer", {
    id,
    value: z.unknown().optional(),
    failure: z.object({ code: name, message: text, reason: text.optional() }).optional(),
  }),

  message("drop", { from: id, rde: name }),
  message("vouch", { from: id, server: id, to: id }),
  message("offer", { from: id, ticket: id, to: id, rde: z.union([z.string().max(512), id]) }),
  message("withdraw", { from: id, ticket: id }),
]);

export type NodeMessage = z.infer<typeof nodeMessageSchema>;
export type NodeRequest = z.infer<typeof request>;
export type UnitRecord = z.infer<typeof unit>;
