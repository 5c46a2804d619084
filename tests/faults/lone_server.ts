// One real server in this process, whose clients are bare channels that write whatever they like.
import assert from "node:assert/strict";
import * as z from "zod";
import { CallError, defineProtocol, defineResource, defineServer, sessionOf } from "bulkhead";
import { createDomain } from "../../runtime/client/create_domain.ts";
import { acceptClient } from "../../runtime/server/accept_client.ts";
import { HostedServer } from "../../runtime/server/hosted_server.ts";
import { Load } from "../../runtime/server/load.ts";
import { Scheduler } from "../../runtime/server/scheduler.ts";
import { serverApi } from "../../runtime/server/server_api.ts";
import { Channel } from "../../runtime/wire/channel.ts";
import { Kind } from "../../runtime/wire/format.ts";
import { REFERENCE } from "../../plugins/sdk/brands.ts";

export const GRANT = 7;
/** Stands for the next row of a payload's table. */
export const SLOT = { [REFERENCE]: {} };

export const Thing = defineResource("THING", { name: { output: z.int() } });
export const things = defineProtocol({
  name: "things",
  version: "1.0",
  resources: [Thing],
  methods: {
    /** Gives the thing of this number, which is made anew if there is none now. */
    give: { input: z.int(), output: Thing },
    giveLater: { input: z.int(), output: Thing },
    giveAndFail: { input: z.int() },
    giveMany: { input: z.int(), stream: Thing },
    build: { input: z.tuple([z.int(), Thing]), output: Thing },
    adopt: { input: z.lazy(() => sessionOf(things)) },
    guarded: { input: z.unknown() },
    wait: {},
    hangUp: {},
  },
});

/** A PD's runtime with no composer behind it: every request of it fails. */
export function loneDomain() {
  const composer = { note() {}, request: () => Promise.reject(new CallError("BAD_HANDLE")) };
  return createDomain({ process: 100, delegable: [], memoryBytes: 0 }, composer);
}

/** A transport whose far end is the caller: `feed` delivers at once, and `output` gets what is sent. */
export function handTransport(output = () => {}) {
  let listener;
  const transport = {
    queued: 0,
    closed: false,
    receive: (given) => listener = given,
    send: (bytes) => (output(bytes.slice()), true),
    close: () => transport.closed = true,
    feed: (bytes) => transport.closed || listener.data(bytes),
    end: () => transport.closed || listener.end(),
  };
  return transport;
}

/** Lets every promise and immediate that is ready run. */
export function settled() {
  return new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
}

export async function loneServer({ memoryBytes = 0 } = {}) {
  /** The things that exist now, by number. */
  const live = new Map();
  const faults = [];
  let openSessions = 0;
  const definition = defineServer({
    provides: { things },
    checks: { truthy: ({ input }) => Promise.resolve(Boolean(input)) },
    init: () => ({
      things(session) {
        openSessions++;
        session.onClose(() => openSessions--);
        const give = (number, maps) => {
          const thing = live.get(number) ?? { name: () => number };
          const onFree = () =>
            live.get(number) === thing ? live.delete(number) : faults.push(`${number} freed twice`);
          const handle = session.give(Thing, thing, { maps, onFree });
          live.set(number, thing);
          return handle;
        };
        return {
          give: (number) => give(number),
          giveLater: (number) => Promise.resolve().then(() => give(number)),
          giveAndFail(number) {
            give(number);
            throw new CallError("NOT_FOUND");
          },
          *giveMany(from) {
            for (let count = 0; count < 20; count++) yield give(from % 1000 + count);
          },
          build: ([number, base]) => give(number, [base]),
          adopt() {},
          guarded() {},
          wait: (_, { signal }) => new Promise((resolve) => signal.onabort = () => resolve()),
          hangUp: () => session.close(),
        };
      },
    }),
  });
  const policy = { name: "p", services: [], methods: [["guarded", { check: "truthy" }]] };
  const setup = { id: 50, name: "things", policy, sessions: "global", priority: 0, workers: 0 };
  const domain = loneDomain();
  const shared = { scheduler: new Scheduler([0]), load: new Load(memoryBytes) };
  const server = new HostedServer(domain, setup, definition, shared);
  server.hooks.report = (what, detail) => faults.push(`${what}: ${Deno.inspect(detail)}`);
  const api = serverApi(server, () => {});
  await server.start({ server: api });

  return {
    server,
    api,
    live,
    faults,
    /** A client with an open session, whose number is 1. `frames` is all that it was sent. */
    async connect(process) {
      const frames = [];
      const near = handTransport((bytes) => far.feed(bytes));
      const far = handTransport((bytes) => near.feed(bytes));
      const channel = new Channel(near, {
        frame(kind, id, target, body) {
          if (kind === Kind.Outlines) return;
          const value = body.value();
          frames.push({ kind, id, target, value, rows: body.slots && body.value() });
        },
        violation: (what) => faults.push(`the server sent ${what}`),
        end() {},
      });
      await server.grant(process, GRANT, {});
      const identity = { pd: `pd${process}`, sid: "", capabilities: [] };
      acceptClient(server, { process, identity, transport: far });
      const send = (kind, id, target, ...body) => {
        channel.encoder.begin(kind, id, target);
        for (const value of body) channel.encoder.value(value);
        channel.commit();
        channel.flush();
      };
      send(Kind.Open, 1, 1, ["things", "1.0", GRANT]);
      return { process, frames, send, transport: far };
    },
    /** Once its clients have gone, a server must have nothing left. */
    async assertEmptied() {
      for (const process of [...server.clients.keys()]) server.drop(process);
      await settled();
      await server.hooks.settled();
      // What is given on a session that has just ended is swept by a timer.
      if (live.size > 0) await new Promise((resolve) => setTimeout(resolve, 2));
      domain.timers.close();
      assert.deepEqual(faults, []);
      assert.deepEqual([...live.keys()], [], "onFree never ran for these");
      assert.deepEqual([server.resources.size, server.sessions.size, openSessions], [0, 0, 0]);
    },
  };
}
