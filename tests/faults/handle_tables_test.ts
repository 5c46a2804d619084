// Random histories of a real server's references, tickets and resources, against a plain model of them.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Kind } from "../../runtime/wire/format.ts";
import { loneServer, settled, SLOT } from "./lone_server.ts";

const CLIENTS = 3;
const NUMBERS = 5;

/** What should exist. A thing is `{ number, base }`, and a number may be reused once it has gone. */
class History {
  things = new Map();
  /** `{ client, id, thing }`, once per receipt. */
  receipts = [];
  /** `{ from, to, number, thing }`. */
  tickets = [];
  /** Every receipt and ticket that there has been, so that stale ones get tried too. */
  pastReceipts = [];
  pastTickets = [];
  clients = [];
  lastId = 1;

  constructor(lone) {
    this.lone = lone;
  }

  async ask(client, kind, target, ...body) {
    const id = ++this.lastId;
    client.send(kind, id, target, ...body);
    const find = () => client.frames.find((frame) => frame.id === id && frame.kind !== Kind.Ended);
    if (!find()) await settled();
    const { kind: answer, value, rows } = find();
    return answer === Kind.Error ? { code: value[0] } : { value, handle: rows?.[0][1] };
  }

  thing(number, base) {
    if (!this.things.has(number)) this.things.set(number, { number, base });
    return this.things.get(number);
  }

  received(client, id, thing) {
    const same = this.receipts.find((held) => held.client === client && held.thing === thing);
    if (same) assert.equal(id, same.id, "one resource has one number at each holder");
    else assert(!this.pastReceipts.some((old) => old.client === client && old.id === id));
    for (const list of [this.receipts, this.pastReceipts]) list.push({ client, id, thing });
  }

  /** What a client's number for a handle stands for now. */
  behind(client, id) {
    return this.receipts.find((held) => held.client === client && held.id === id);
  }

  forget({ receipts = () => false, tickets = () => false }) {
    this.receipts = this.receipts.filter((held) => !receipts(held));
    this.tickets = this.tickets.filter((ticket) => !tickets(ticket));
  }

  /** A thing lives while it is held, has a ticket out, or has a live thing built on it. */
  collect() {
    const exists = (thing) => thing && this.things.get(thing.number) === thing;
    const needed = new Set([...this.receipts, ...this.tickets].map(({ thing }) => thing));
    for (const thing of needed) if (exists(thing)) needed.add(thing.base);
    for (const [number, thing] of this.things) if (!needed.has(thing)) this.things.delete(number);
  }
}

/** Each gets the history, a client, a thing's number, a handle's number and a free choice. */
const STEPS = {
  async give(history, { client, number, choice }) {
    const method = choice % 2 ? "give" : "giveLater";
    const { handle } = await history.ask(client, Kind.Call, 1, method, number);
    history.received(client, handle, history.thing(number));
  },
  async giveAndFail(history, { client, number }) {
    const answer = await history.ask(client, Kind.Call, 1, "giveAndFail", number);
    assert.equal(answer.code, "NOT_FOUND");
  },
  async build(history, { client, number, id }) {
    const base = history.behind(client, id)?.thing;
    const answer = await history.ask(client, Kind.Call, 1, "build", [number, SLOT], [["own", id]]);
    if (base) history.received(client, answer.handle, history.thing(number, base));
    else assert.equal(answer.code, "BAD_HANDLE");
  },
  async call(history, { client, id }) {
    const { value, code } = await history.ask(client, Kind.Call, id, "name", undefined);
    assert.equal(code ?? value, history.behind(client, id)?.thing.number ?? "BAD_HANDLE");
  },
  release(history, { client, id }) {
    client.send(Kind.Release, 0, id);
    const released = history.behind(client, id);
    history.forget({ receipts: (held) => held === released });
  },
  share(history, { client, id, choice }) {
    const to = history.clients[choice % CLIENTS];
    const thing = history.behind(client, id)?.thing;
    const ticket = { from: client, to, number: ++history.lastId, thing };
    client.send(Kind.Share, ticket.number, id, to.process);
    history.pastTickets.push(ticket);
    if (thing) history.tickets.push(ticket);
  },
  withdraw(history, { client, ticket }) {
    if (!ticket) return;
    client.send(Kind.Withdraw, ticket.number, 0);
    history.forget({ tickets: (open) => open === ticket && open.from === client });
  },
  async claim(history, { client, ticket }) {
    if (!ticket) return;
    const answer = await history.ask(client, Kind.Claim, ticket.number, ticket.from.process);
    const good = history.tickets.includes(ticket) && ticket.to === client;
    if (!good) return assert.equal(answer.code, "BAD_HANDLE");
    history.forget({ tickets: (open) => open === ticket });
    history.received(client, answer.handle, ticket.thing);
  },
  async rightfulClaim(history, { choice }) {
    const ticket = history.tickets[choice % history.tickets.length];
    if (history.clients.includes(ticket?.to)) {
      await STEPS.claim(history, { client: ticket.to, ticket });
    }
  },
  revoke(history, { client, number }) {
    const revoked = history.things.get(number);
    if (!revoked) return;
    history.lone.api.revoke(history.lone.live.get(number), `pd${client.process}`);
    history.forget({
      receipts: (held) => held.thing === revoked && held.client === client,
      tickets: ({ thing, from, to }) => thing === revoked && [from, to].includes(client),
    });
  },
  delete(history, { number }) {
    const deleted = history.things.get(number);
    if (!deleted) return;
    history.lone.api.delete(history.lone.live.get(number));
    history.things.delete(number);
    const matches = ({ thing }) => thing === deleted;
    history.forget({ receipts: matches, tickets: matches });
  },
  async die(history, { client }) {
    client.transport.end();
    history.forget({
      receipts: (held) => held.client === client,
      tickets: ({ from }) => from === client,
    });
    history.clients[history.clients.indexOf(client)] = await history.lone.connect(
      ++history.lastId + 100,
    );
  },
};

const often = ["give", "give", "build", "share", "share", "release", "rightfulClaim"];
const step = fc.record({
  name: fc.constantFrom(...Object.keys(STEPS), ...often),
  who: fc.nat(CLIENTS - 1),
  number: fc.nat(NUMBERS - 1),
  choice: fc.nat(1000),
});

Deno.test("a resource lives exactly while it is held, ticketed or built on", async () => {
  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 80, size: "max" }),
    async (steps) => {
      const lone = await loneServer();
      const history = new History(lone);
      for (let process = 1; process <= CLIENTS; process++) {
        history.clients.push(
          await lone.connect(process),
        );
      }
      for (const { name, who, number, choice } of steps) {
        const client = history.clients[who];
        // Mostly its own, but also one that is stale or is another client's.
        const own = history.receipts.filter((held) => held.client === client);
        const handles = choice % 4 === 0 ? history.pastReceipts : own;
        const id = handles[choice % handles.length]?.id ?? 2;
        const ticket = history.pastTickets[choice % history.pastTickets.length];
        await STEPS[name](history, { client, number, id, ticket, choice });
        await lone.server.hooks.settled();
        history.collect();
        assert.deepEqual(
          new Set(lone.live.keys()),
          new Set(history.things.keys()),
          `after ${name}`,
        );
        for (const client of history.clients) {
          const ids = history.receipts.filter((held) => held.client === client).map(({ id }) => id);
          assert.equal(
            lone.server.clients.get(client.process).references.handles,
            new Set(ids).size,
          );
        }
      }
      await lone.assertEmptied();
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 300 });
});
