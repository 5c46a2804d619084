/** The connection to NATS. The client reconnects by itself; this turns its troubles into words. */
import { setTimeout as sleep } from "node:timers/promises";
import { connect, credsAuthenticator, errors, type NatsConnection } from "@nats-io/transport-node";
import type { LinkSetup } from "../../schemas/link.ts";
import { subjectOf } from "../../schemas/subjects.ts";

const RETRY_MS = 250;

export interface BrokerNeeds {
  notice(message: string): void;
  /** Ends the link. */
  refuse(message: string): void;
  message(from: string, bytes: Uint8Array): void;
}

export interface Broker {
  publish(to: string, bytes: Uint8Array): void;
  maxPayload(): number;
  /** Tells any other node of this name how long this one has run. */
  assertName(): void;
  /** Settles when the broker has all that was published. */
  leave(): Promise<void>;
}

/** Waits for as long as the broker cannot be reached. */
export async function joinBroker(setup: LinkSetup, needs: BrokerNeeds): Promise<Broker> {
  const { node, prefix, since, timeoutMs } = setup;
  const nats = await dial(setup, needs);
  let connected = true;
  watch(nats, { node, ...needs, connected: (now) => connected = now });

  const own = subjectOf(prefix, { to: node, from: node });
  const taken = `another node is already running as "${node}"; stop it, or use another name`;
  // With nobody subscribed the broker says so at once. A holder that is silent for this long is lost.
  const held = await nats.request(own, "", { timeout: timeoutMs }).then(() => true, () => false);
  if (held) needs.refuse(taken);
  nats.subscribe(subjectOf(prefix, { to: node, from: "*" }), {
    callback(error, message) {
      if (error) return;
      if (message.subject !== own) {
        needs.message(message.subject.slice(message.subject.lastIndexOf(".") + 1), message.data);
      } else if (message.reply) message.respond();
      else if (Number(message.string()) < since) needs.refuse(taken);
    },
  });
  await nats.flush().catch(() => {});

  // While it reconnects the client would keep what is published, only to drop it.
  const publish = (to: string, bytes: Uint8Array | string): void => {
    if (connected && !nats.isDraining()) nats.publish(subjectOf(prefix, { to, from: node }), bytes);
  };
  return {
    publish,
    maxPayload: () => nats.info?.max_payload ?? Infinity,
    assertName: () => publish(node, String(since)),
    leave: () => nats.drain(),
  };
}

async function dial(setup: LinkSetup, { notice, refuse }: BrokerNeeds): Promise<NatsConnection> {
  const { node, prefix, servers, credentials, ca, timeoutMs } = setup;
  const options = {
    servers,
    name: `${prefix}.${node}`,
    inboxPrefix: subjectOf(prefix, { to: node, from: node }),
    ...credentials && { authenticator: credsAuthenticator(new TextEncoder().encode(credentials)) },
    ...servers.some((url) => url.startsWith("tls:")) && { tls: { ca } },
    // The link may reach only the servers that the description lists, and only by those names.
    ignoreClusterUpdates: true,
    resolve: false,
    maxReconnectAttempts: -1,
    reconnectTimeWait: RETRY_MS,
    reconnectJitterTLS: RETRY_MS,
    timeout: timeoutMs,
    pingInterval: timeoutMs / 2,
  };
  for (let said = "";; await sleep(RETRY_MS)) {
    try {
      return await connect(options);
    } catch (error) {
      const { message, cause } = error as Error;
      const where = `the NATS server at ${servers.join(", ")}`;
      if (
        error instanceof errors.AuthorizationError || cause instanceof errors.AuthorizationError
      ) {
        refuse(
          credentials
            ? `${where} refused the credentials of node "${node}"; they must come from the same ` +
              "run of the cluster command as its nats.conf"
            : `${where} wants credentials; give this node's file with --creds`,
        );
      }
      if (message !== said) notice(`waiting for ${where}: ${said = message}`);
    }
  }
}

async function watch(
  nats: NatsConnection,
  needs: BrokerNeeds & { node: string; connected(now: boolean): void },
): Promise<void> {
  for await (const status of nats.status()) {
    if (status.type === "disconnect") {
      needs.connected(false);
      needs.notice(`lost the NATS server at ${status.server}, and is reconnecting`);
    } else if (status.type === "reconnect") {
      needs.connected(true);
      needs.notice(`reconnected to the NATS server at ${status.server}`);
    } else if (status.type === "error" && status.error instanceof errors.PermissionViolationError) {
      // Nothing else shows that the broker has refused a publish.
      needs.refuse(
        `the credentials are not those of node "${needs.node}": ${status.error.message}`,
      );
    }
  }
  const error = await nats.closed();
  if (error) needs.refuse(`the NATS server closed the connection: ${error.message}`);
}
