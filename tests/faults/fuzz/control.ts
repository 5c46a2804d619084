// Targets for what a PD sends to the composer: the bytes, and the messages that they make.
import assert from "node:assert/strict";
import { Socket } from "node:net";
import { ControlSocket } from "../../../composer/sandbox/control_socket.ts";
import {
  closeDescriptor,
  sendNow,
  socketPair,
} from "../../../composer/sandbox/linux/descriptors.ts";
import { createSystem } from "../../../composer/supervisor/supervisor.ts";
import { folder } from "../../support/cli.ts";
import { chaosPlan } from "../chaos/plan.ts";
import { settled } from "../lone_server.ts";
import { assertSound } from "../sound_model.ts";
import { anyValue, damageBytes, damageData } from "./mutate.ts";

let plan;

/** Damaged lines give whole messages, and then at most one violation, after which nothing comes. */
export async function* controlBytes(random) {
  for (;;) {
    const sent = random.some(3, () => JSON.stringify({ value: anyValue(random) }));
    const whole = sent.map((text) => `${JSON.stringify(text)}\n`).join("");
    const tail = new TextEncoder().encode(
      `${JSON.stringify(JSON.stringify([anyValue(random)]))}\n`,
    );
    const damaged = damageBytes(random, tail);
    yield damaged;
    const heard = [];
    const [ours, theirs] = socketPair();
    const socket = new ControlSocket({ input: new Socket({ fd: ours, writable: false }) }, {
      started() {},
      message: (message) => heard.push(JSON.stringify(message)),
      violation: () => heard.push(undefined),
      throttled() {},
      awaitsAnswer: () => false,
    });
    for (const part of [new TextEncoder().encode(whole), damaged]) sendNow(theirs, part);
    closeDescriptor(theirs);
    await socket.ended;
    socket.close();
    assert.deepEqual(heard.slice(0, sent.length), sent);
    assert(!heard.slice(0, -1).includes(undefined), "it read on after a violation");
  }
}

/**
 * The real supervisor, with every process played here. Whatever one PD says, the composer throws
 * nothing, ends no other PD, keeps a sound model, and can stop.
 */
export async function* control(random) {
  plan ??= await planOnce();
  const hostile = random.pick(["courier", "pool", "client", "store"]);
  const processes = new Set();
  const launcherFor = (pd) => (composer) =>
    play(composer, { random, processes, isHostile: pd.name === hostile });
  const system = await createSystem(plan, { launcherFor });
  const harmed = [];
  system.subscribe(({ event, pd, orderly, reason }) => {
    if (event === "exit" && !orderly && pd.split("/")[0] !== hostile) {
      harmed.push(`${pd}: ${reason}`);
    }
  });
  system.boot();
  assert(await system.booted);
  try {
    for (;;) {
      const speaker = random.pick([...processes].filter(({ isHostile }) => isHostile));
      if (!speaker) {
        await new Promise((resolve) => setTimeout(resolve));
        continue;
      }
      const honest = anyMessage(random, speaker, [...processes]);
      const text = JSON.stringify(random.oneIn(60) ? damageData(random, honest) : honest) ?? "null";
      yield text;
      speaker.say(JSON.parse(text));
      if (random.oneIn(50)) assertSound(await system.model());
      if (random.oneIn(50)) await system.stats();
      if (random.oneIn(10)) await settled();
      const listed = system.ps().filter(({ pid }) => pid !== null);
      assert.equal(processes.size, listed.length, "the composer has lost track of a process");
    }
  } finally {
    await system.stop({ now: true });
    await settled();
    assert.deepEqual(harmed, []);
    assert.equal(processes.size, 0, "a process outlived the system");
  }
}

async function planOnce() {
  using dir = folder();
  const plan = await chaosPlan(dir);
  for (const pd of plan.pds) {
    pd.restart = { ...pd.restart, backoff: 0 };
    for (const rde of pd.rdes) rde.delegate = rde.name.length % 2 === 0;
    for (const server of pd.servers) server.mayPanic ||= server.name === "courier";
  }
  return plan;
}

/** A process that boots and answers. A hostile one's answers may be anything. */
export function play(composer, { random, processes, isHostile }) {
  const process = {
    isHostile,
    /** The ids that it has heard of. */
    known: [],
    say: (message) => processes.has(process) && composer.message(message),
  };
  const small = () => random.below(4);
  const answerTo = ({ type }) => {
    const server = () => random.pick(process.setup.servers).id;
    const pair = () => [random.pick(process.known), small()];
    const row = () => [server(), small(), small(), [pair(), "witness"], [pair(), small()]];
    const model = { resources: isHostile ? random.some(3, row) : [] };
    const value = { model, stats: [], release: [] }[type];
    if (!isHostile || !random.oneIn(10)) return { value };
    return random.oneIn(2)
      ? { value: damageData(random, value) }
      : { failure: { code: "INTERNAL", message: "no" } };
  };
  const hear = (message) => {
    const { type, id, setup, client, value } = message;
    process.setup ??= setup;
    process.known.push(...[setup?.process, client, value?.server, value?.process].filter(Boolean));
    if (type === "load") process.say({ type: "loaded" });
    else if (type === "init") process.say({ type: "ready" });
    else if (type === "ping") process.say({ type: "pong" });
    else if (type !== "answer" && id) process.say({ type: "answer", id, ...answerTo(message) });
  };
  processes.add(process);
  return {
    pid: 0,
    send(message, socket) {
      socket?.close();
      // It learns its ids at once, so that it can speak out of turn.
      process.setup ??= message.setup;
      queueMicrotask(() => hear(JSON.parse(JSON.stringify(message))));
    },
    signal(signal) {
      const exit = { code: null, signal };
      setImmediate(() => processes.delete(process) && composer.exit(exit));
    },
  };
}

function anyMessage(random, speaker, processes) {
  const ownServer = () => random.pick(speaker.setup.servers).id;
  const anyId = () => {
    const { setup } = random.pick(processes);
    return random.pick([random.pick(speaker.known) ?? 0, setup.process, setup.servers[0].id]);
  };
  const [id, space, ticket, toSpace] = [0, 0, 0, 0].map(() => random.below(4));
  const server = random.oneIn(200) ? anyId() : ownServer();
  const [client, to, from, toServer] = [anyId(), anyId(), anyId(), anyId()];
  const rde = random.pick(["boxes", "steady", "pool", "lazy", "own", "courier", "__proto__"]);
  const name = random.pick([undefined, "a", "__proto__"]);
  const text = '\x1b[2J Requires read access to "/x"';
  const rare = [
    ...["loaded", "ready", "mainReturned", "idle"].map((type) => ({ type })),
    { type: "exiting", reason: text },
    { type: "answer", id },
    { type: "drop", id, rde },
    { type: "panic", id, server, client, reason: text },
  ];
  return random.pick(
    random.oneIn(30) ? rare : [
      { type: random.pick(["pong", "sessionEnded"]) },
      { type: "depends", server: toServer, on: random.oneIn(2) },
      { type: "spaceCreated", server, space, resourceType: "T", name },
      { type: "spaceDeleted", server, space },
      { type: "spaceMapped", server, space, toServer, toSpace },
      { type: "refusal", server, client, what: text, rule: text, why: text },
      { type: "denied", message: text },
      { type: "vouch", server: toServer, to },
      { type: "offer", ticket, to, rde: random.pick([rde, server]) },
      { type: "withdraw", ticket },
      { type: random.pick(["connect", "connect", "services"]), id, rde },
      { type: "reach", id, server: toServer },
      { type: "accept", id, from, ticket },
      { type: "directory", id },
      {
        type: "handOver",
        id,
        server,
        client,
        service: "boxes",
        space: name,
        worker: id || undefined,
      },
    ],
  );
}
