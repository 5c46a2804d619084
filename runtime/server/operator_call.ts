/** `bulkhead call`: one call on a session of its own, through a channel like any other. */
import { Buffer } from "node:buffer";
import type { Identity } from "../../schemas/policy.ts";
import { referenceOf } from "../../plugins/sdk/brands.ts";
import { CallError } from "../../plugins/sdk/call_error.ts";
import type { Protocol } from "../../plugins/sdk/define_protocol.ts";
import { Receipt } from "../client/receipt.ts";
import { within } from "../base/deadline.ts";
import { cancelled } from "../base/errors.ts";
import { memoryPair } from "../wire/transport.ts";
import { acceptClient } from "./accept_client.ts";
import type { HostedServer } from "./hosted_server.ts";

/** How many items of a stream are printed. */
const MAX_ITEMS = 1000;

type Call = (input: unknown, options: { signal: AbortSignal }) => unknown;

export async function operatorCall(
  server: HostedServer,
  request: { client: number; identity: Identity; method: string; input?: unknown; timeout: number },
): Promise<unknown> {
  const { client, identity, input, timeout } = request;
  const [protocol, method] = findMethod(server, request.method);
  await server.grant(client, 0, {});
  const [near, far] = memoryPair();
  acceptClient(server, { process: client, identity, transport: far });
  // No real server has the id 0, so the composer pays no heed to what this connection reports.
  const peer = { serverId: 0, name: server.setup.name, process: server.domain.setup.process };
  const connection = server.domain.connections.over(near, peer);
  try {
    return await within({ timeout }, async (signal) => {
      const { hold } = await connection.open([protocol.name, protocol.version, 0], {
        patience: { signal },
      });
      const stub = new Receipt(hold).bind(protocol) as Record<string, Call>;
      const result = stub[method](input, { signal });
      if (!protocol.methods[method].stream) return toJson(await result);
      const items: unknown[] = [];
      for await (const item of result as AsyncIterable<unknown>) {
        if (items.push(toJson(item)) >= MAX_ITEMS) break;
      }
      return items;
    });
  } finally {
    connection.close(cancelled("the operator's call is over"));
    server.drop(client);
  }
}

function findMethod(server: HostedServer, wanted: string): [Protocol, string] {
  const all = Object.values(server.definition.provides).flatMap((protocol) =>
    Object.keys(protocol.methods).map((name): [Protocol, string] => [protocol, name])
  );
  const label = ([protocol, name]: [Protocol, string]): string => `${protocol.name}.${name}`;
  const found = all.filter((method) => method[1] === wanted || label(method) === wanted);
  if (found.length === 1) return found[0];
  const problem = found.length === 0 ? "has no method" : "has more than one method";
  const choices = (found.length === 0 ? all : found).map(label).join(", ");
  throw new CallError(
    "NOT_SUPPORTED",
    `server ${server.setup.name} ${problem} "${wanted}": ${choices}`,
  );
}

/** The nearest JSON for what JSON lacks. */
function toJson(value: unknown): unknown {
  const reference = referenceOf(value);
  if (reference) return `<${[reference.type, reference.kind].filter(Boolean).join(" ")}>`;
  if (typeof value === "bigint") return String(value);
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Date) return value.toJSON();
  if (value instanceof Uint8Array) return Buffer.from(value).toString("base64");
  if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>, toJson);
  return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, toJson(field)]));
}
