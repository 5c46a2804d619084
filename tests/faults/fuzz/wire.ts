// Targets for what travels between PDs: the decoder, and each end of a channel.
import assert from "node:assert/strict";
import { CallError } from "bulkhead";
import { Receipt } from "../../../runtime/client/receipt.ts";
import { Kind } from "../../../runtime/wire/format.ts";
import { decodeFrames, encodeFrames, spelledOut } from "../frames.ts";
import {
  GRANT,
  handTransport,
  loneDomain,
  loneServer,
  settled,
  SLOT,
  things,
} from "../lone_server.ts";
import { anyValue, damageBytes, damageData } from "./mutate.ts";

const EXTRAS = [
  () => SLOT,
  () => -(2n ** 70n),
  () => new Date(5),
  () => Uint8Array.of(1, 2, 3),
  (inner) => new Set([inner()]),
  (inner) => new Map([[inner(), inner()]]),
];

/** Damaged bytes give frames or a violation, and the same ones however they are cut. */
export function* decoder(random) {
  for (;;) {
    const frames = random.some(2, () => [2, 1, 1, anyValue(random, EXTRAS)]);
    const bytes = damageBytes(
      random,
      encodeFrames([...frames, [2, 1, 1, anyValue(random, EXTRAS)]]),
    );
    yield bytes;
    const cuts = random.some(6, () => random.below(bytes.length));
    assert.deepEqual(spelledOut(decodeFrames(bytes, cuts)), spelledOut(decodeFrames(bytes)));
  }
}

/** Mostly well formed, so that a channel lasts long enough to reach the deeper states. */
function spoil(random, [kind, id, target, ...body]) {
  if (random.oneIn(40)) return damageBytes(random, encodeFrames([[kind, id, target, ...body]]));
  if (random.oneIn(40)) kind = random.pick(Object.values(Kind));
  if (body.length > 0 && random.oneIn(12)) body = [damageData(random, body, EXTRAS)].flat();
  return encodeFrames([[kind, id, target, ...body]]);
}

function anyRow(random) {
  const small = () => random.below(10);
  const held = () => random.pick([["handle", "THING"], ["handle", "THING"], ["session", "things"]]);
  return random.pick([
    () => ["own", small()],
    () => ["given", small(), ...held(), small()],
    () => ["ticket", random.pick([0, 50]), small(), ...held()],
    () => ["rde", small()],
  ])();
}

/** Whatever two clients write, the server serves a third, logs no fault and keeps nothing. */
export async function* server(random) {
  const lone = await loneServer();
  const bystander = await lone.connect(3);
  const clients = [await lone.connect(1), await lone.connect(2)];
  const small = () => random.below(10);
  let [id, session, ticket] = [1, 1, 0];
  const onSession = (kind, ...body) => [kind, ++id, 1 + 2 * random.below(session / 2), ...body];
  const lately = (number) => Math.max(0, number - random.below(4));
  const requests = [
    () => [Kind.Open, ++id, session += random.pick([0, 2, 2]), ["things", "1.0", GRANT]],
    () => onSession(Kind.Call, random.pick(["give", "giveLater", "giveAndFail"]), small()),
    () => onSession(Kind.Call, random.pick(["wait", "wait", "hangUp"]), undefined),
    () => onSession(Kind.Call, "guarded", small() % 2),
    () => onSession(Kind.Call, "build", [small(), SLOT], [["own", 2 * small()]]),
    () => onSession(Kind.Call, random.pick(["adopt", "guarded"]), SLOT, [anyRow(random)]),
    () => onSession(Kind.Stream, "giveMany", small()),
    () => [Kind.Call, ++id, small(), "name", undefined],
    () => [random.pick([Kind.Cancel, Kind.Credit, Kind.Taken]), lately(id), small()],
    () => [Kind.Release, random.pick([0, ++id]), small()],
    () => [Kind.Share, ++ticket, small(), 1 + random.below(2)],
    () => [Kind.Withdraw, lately(ticket), 0],
    () => [Kind.Claim, ++id, lately(ticket + 1), random.pick([1, 2, 100])],
  ];
  try {
    for (let index; (index = random.below(2), true);) {
      if (clients[index].transport.closed) clients[index] = await lone.connect(index + 1);
      const bytes = spoil(random, random.pick(requests)());
      yield bytes;
      clients[index].transport.feed(bytes);
      if (random.oneIn(100)) clients[index].transport.end();
      if (random.oneIn(3)) await (random.oneIn(8) ? settled() : undefined);
    }
  } finally {
    bystander.send(Kind.Call, 2, 1, "give", -1);
    while (bystander.frames.length < 2) await settled();
    assert.deepEqual(bystander.frames.map(({ kind }) => kind), [Kind.Reply, Kind.Reply]);
    await lone.assertEmptied();
  }
}

/** Whatever a server answers, each call settles, with a value that fits or with a `CallError`. */
export async function* client(random) {
  const domain = loneDomain();
  const calls = [];
  const small = () => random.below(10);
  const expect = (call, fits) =>
    calls.push(call.then(fits, (error) => assert(error instanceof CallError, error)));
  const isThing = (thing) => {
    assert.equal(String(thing), "[object THING handle]");
    if (random.oneIn(2)) thing[Symbol.dispose]();
    else expect(thing.name(), (name) => assert(Number.isSafeInteger(name)));
  };
  const error = () => [random.pick(["BAD_HANDLE", "PANICKED", "SERVER_TERMINATED", "ODD"]), "why"];
  let connection, transport, session;
  const ask = [
    () => expect(session.give(1), isThing),
    () => expect(session.wait(), (value) => assert.equal(value, undefined)),
    () => expect(Array.fromAsync(session.giveMany(1), isThing)),
  ];
  const answer = [
    (id) => [Kind.Reply, id, 0, random.pick([undefined, 1])],
    (id) => [random.pick([Kind.Reply, Kind.Item]), id, 0, SLOT, [anyRow(random)]],
    (id) => [Kind.Reply, id, 0, SLOT, [["given", 2 * small(), "handle", "THING", 1]]],
    (id) => [Kind.Error, id, 0, error()],
    () => [random.oneIn(10) ? Kind.Bye : Kind.Ended, 0, 2 + small(), error()],
  ];
  try {
    for (;;) {
      if (!connection || connection.error) {
        transport = handTransport();
        connection = domain.connections.over(transport, { serverId: 50, name: "s", process: 1 });
        const opening = connection.open(["things", "1.0", GRANT]);
        transport.feed(encodeFrames([[Kind.Reply, 1, 0, undefined]]));
        session = new Receipt((await opening).hold).bind(things);
      }
      random.pick(ask)();
      const bytes = spoil(random, random.pick(answer)(connection.activity - random.below(4)));
      yield bytes;
      transport.feed(bytes);
    }
  } finally {
    connection.close(new CallError("CANCELLED"));
    for (const call of calls) await call;
    domain.timers.close();
  }
}
