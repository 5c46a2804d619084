/**
 * The control channel between a composer and its link PD, which talks to the NATS server. The link
 * is trusted no more than the nodes that it speaks for. It imports only the types.
 *
 * A *session* is one unbroken exchange with another node. Its number is never used again.
 */
import * as z from "zod";

const id = z.int().nonnegative();
const text = z.string().transform((given) => given.slice(0, 2000));

export const linkMessageSchema = z.discriminatedUnion("type", [
  /** It has reached the broker, and no other node has this one's name. */
  z.object({ type: z.literal("ready") }),
  z.object({ type: z.literal("pong") }),
  z.object({ type: z.literal("notice"), message: text }),
  /** Trying again would not help. */
  z.object({ type: z.literal("refused"), message: text }),
  z.object({ type: z.literal("opened"), session: id, node: z.string() }),
  z.object({ type: z.literal("heard"), session: id, text: z.string() }),
  /** All that the other end sent on this channel has been passed on. */
  z.object({ type: z.literal("detached"), session: id, channel: id }),
  z.object({ type: z.literal("closed"), session: id, reason: text }),
]);

export type LinkMessage = z.infer<typeof linkMessageSchema>;

export interface LinkSetup {
  node: string;
  peers: string[];
  prefix: string;
  servers: string[];
  /** The texts of a `.creds` file, and of a private authority's certificate. */
  credentials?: string;
  ca?: string;
  timeoutMs: number;
  /** When this node started. Of two nodes with one name, the later is refused. */
  since: number;
}

export type LinkOrder =
  | { type: "start"; setup: LinkSetup }
  | { type: "ping" }
  | { type: "say"; session: number; text: string }
  /** The socket comes with it. The other node attaches its own under the same number. */
  | { type: "attach"; session: number; channel: number }
  | { type: "close"; session: number; reason: string }
  | { type: "stop" };
