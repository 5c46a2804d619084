/**
 * The entry of a node's link PD, the only process that talks to NATS. It keeps a session with each
 * other node, and relays what its composer gives it.
 */
import { setTimeout as sleep } from "node:timers/promises";
import type { LinkMessage, LinkOrder, LinkSetup } from "../../schemas/link.ts";
import { BEATS_PER_TIMEOUT } from "../../schemas/subjects.ts";
import { listenToComposer, tellComposer } from "../ipc.ts";
import { type Broker, joinBroker } from "./broker.ts";
import { Peer } from "./peer.ts";
import { Session } from "./session.ts";

const KiB = 1024;
/** A larger message would only hold up the others. */
const MESSAGE_BYTES = 256 * KiB;
/** Half of what NATS by default keeps for one subscriber, shared among those who send to it. */
const INBOUND_BYTES = 32 * KiB * KiB;
const WINDOW_BYTES = { least: 32 * KiB, most: 4 * KiB * KiB };
const PARTING_MS = 1000;

const tell = (message: LinkMessage): Promise<void> => tellComposer(message);
const peers = new Map<string, Peer>();
const sessions = new Map<number, { session: Session; peer: Peer }>();
let broker: Broker | undefined;
let lastSession = 0;
/** A node whose composer stands still can answer no connect, so it must not seem alive. */
let beatsSincePing = 0;
let ending = false;

listenToComposer<LinkOrder>(() => obey);

function obey(order: LinkOrder, handle?: unknown): void {
  const { session, peer } = "session" in order && sessions.get(order.session) || {};
  switch (order.type) {
    case "start":
      return void start(order.setup);
    case "ping":
      beatsSincePing = 0;
      return void tell({ type: "pong" });
    case "say":
      return session?.say(order.text);
    case "attach":
      return session
        ? session.attach(order.channel, handle)
        : (handle as { close(): void }).close();
    case "close":
      return peer?.reset(order.reason);
    case "stop":
      return void stop();
  }
}

async function start(setup: LinkSetup): Promise<void> {
  const isPresent = (): boolean => beatsSincePing <= BEATS_PER_TIMEOUT && !ending;
  const joined = await joinBroker(setup, {
    notice: (message) => tell({ type: "notice", message }),
    refuse(message) {
      if (!ending) tell({ type: "refused", message }).then(() => Deno.exit(1));
      ending = true;
    },
    message: (from, bytes) => isPresent() && peers.get(from)?.receive(bytes),
  });
  if (ending) return;
  broker = joined;
  const share = Math.min(WINDOW_BYTES.most, INBOUND_BYTES / setup.peers.length);
  for (const node of setup.peers) {
    peers.set(node, peerOf(node, { broker, windowBytes: Math.max(WINDOW_BYTES.least, share) }));
  }
  tell({ type: "ready" });
  const beat = (): void => {
    beatsSincePing++;
    for (const peer of peers.values()) {
      if (isPresent()) peer.beat();
      else if (!ending) peer.reset("this node's composer stood still");
    }
    joined.assertName();
  };
  beat();
  setInterval(beat, setup.timeoutMs / BEATS_PER_TIMEOUT);
}

function peerOf(
  node: string,
  { broker, windowBytes }: { broker: Broker; windowBytes: number },
): Peer {
  let current = 0;
  const peer: Peer = new Peer({
    windowBytes,
    publish: (message) => broker.publish(node, message),
    messageBytes: () => Math.min(MESSAGE_BYTES, broker.maxPayload()),
    opened() {
      const id = current = ++lastSession;
      const session = new Session({
        send: (kind, channel, bytes) => peer.send(kind, channel, bytes),
        heard: (text) => tell({ type: "heard", session: id, text }),
        detached: (channel) => tell({ type: "detached", session: id, channel }),
        bye: (reason) => peer.reset(reason),
      });
      sessions.set(id, { session, peer });
      tell({ type: "opened", session: id, node });
      return (kind, channel, bytes) => session.take(kind, channel, bytes);
    },
    closed(reason) {
      sessions.get(current)!.session.end();
      sessions.delete(current);
      tell({ type: "closed", session: current, reason });
    },
  });
  return peer;
}

/** This node's PDs have ended, and their last words may still be on the way. */
async function stop(): Promise<void> {
  setTimeout(() => Deno.exit(0), PARTING_MS);
  while (sessions.values().some(({ session, peer }) => !session.idle || !peer.flushed)) {
    await sleep(5);
  }
  ending = true;
  for (const { session } of sessions.values()) session.bye("it was stopped");
  await sleep(0);
  await broker?.leave().catch(() => {});
  Deno.exit(0);
}
