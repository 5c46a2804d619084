// A client that makes, passes and drops handles. It prints `acked KEY` for each write that was
// acknowledged and `lost PID` for each box that died. Anything else that it prints is a finding.
import assert from "node:assert/strict";
import { closed, defineServer } from "bulkhead";
import { kv } from "bulkhead/kv";
import { Random } from "../random.ts";
import { Ledger } from "./ledger.ts";
import { boxes, courier, load, OWNERS } from "./protocol.ts";

const LANES = 6;
/** These give up on a connect, and so keep calling while the others wait for a PD to come back. */
const HASTY_LANES = 2;
const HASTY_MS = 10;
const MOST_HELD = 8;
/** What a step may fail with. The death of a third PD shows in more ways through the courier. */
const DIRECT = ["SERVER_TERMINATED"];
const RELAYED = [...DIRECT, "BAD_HANDLE", "NOT_FOUND", "LOST"];

let nonces = 0;
const nextNonce = () => `${Deno.pid}.${performance.timeOrigin}.${++nonces}`;

class Lane {
  step;
  #sessions = new Map();
  #dead = new WeakSet();
  #held = [];
  /** A box that has died. */
  #buried;

  constructor(rdes, pd, isHasty) {
    Object.assign(this, { rdes, pd, isHasty });
  }

  #steps = {
    make: [DIRECT, async (random) => {
      const owner = await this.#session(random.pick(OWNERS));
      this.#held.push(await owner[random.pick(["make", "makeLater"])]());
    }],
    giveUp: [[...DIRECT, "TIMED_OUT"], async (random) => {
      const owner = await this.#session(random.pick(OWNERS));
      await owner.makeLater(undefined, { timeout: random.below(4) }).then(
        (labelled) => this.#held.push(labelled),
        (error) => error.code === "TIMED_OUT" || Promise.reject(error),
      );
    }],
    reconnect: [[], (random) => this.#close(random.pick([...OWNERS, "courier", "kv"]))],
    echo: [RELAYED, (random) => this.#expect(random, this.pd, (box, nonce) => box.echo(nonce))],
    stream: [RELAYED, (random) =>
      this.#expect(random, this.pd, async (box, nonce) => {
        let left = random.below(40);
        for await (const echo of box.echoes(nonce)) if (left-- === 0) return echo;
      })],
    lend: [
      RELAYED,
      (random) =>
        this.#expect(
          random,
          "courier",
          async (box, nonce) => (await this.#session("courier")).touch({ box, nonce }),
        ),
    ],
    wrap: [RELAYED, (random) =>
      this.#expect(random, "courier", async (box, nonce) => {
        using wrapper = await (await this.#session("courier")).wrap(box);
        return await wrapper.echo(nonce);
      })],
    swap: [RELAYED, async () => {
      const courier = await this.#session("courier");
      const labelled = this.#held.shift();
      const swapped = labelled && courier.swap(labelled);
      labelled?.box[Symbol.dispose]();
      if (await swapped) this.#held.push(await swapped);
    }],
    fetch: [RELAYED, async () => this.#held.push(await (await this.#session("courier")).fetch())],
    write: [RELAYED, async (random) => {
      using store = await (await this.#session("kv")).open();
      const key = nextNonce();
      if (random.oneIn(2)) await store.set({ key, value: key });
      else await (await this.#session("courier")).write({ store, key });
      console.log("acked", key);
    }],
  };

  /** Returns the steps that failed. */
  async run(random, steps) {
    const failures = [];
    while (steps-- > 0) {
      this.step = random.pick(Object.keys(this.#steps));
      const [allowed, take] = this.#steps[this.step];
      try {
        await take(random);
      } catch (error) {
        if (this.isHasty && error.code === "TIMED_OUT") continue;
        failures.push(`${this.step}: ${error.message}`);
        if (!allowed.includes(error.code)) console.error(`${this.step} failed:`, error);
      }
      if (this.#held.length > MOST_HELD) this.#held.shift().box[Symbol.dispose]();
    }
    this.step = undefined;
    return failures;
  }

  async rest() {
    using buried = this.#buried;
    this.#buried = undefined;
    await buried?.echo("").then(() => console.error("a dead box came back to life"), () => {});
    for (const { box } of this.#held.splice(0)) box[Symbol.dispose]();
    for (const name of this.#sessions.keys()) await this.#close(name);
  }

  /** Has a held box echo a nonce, by whatever way, and checks that the echo is this call's. */
  async #expect(random, caller, echoOf) {
    const labelled = random.pick(this.#held);
    if (!labelled) return;
    const nonce = nextNonce();
    try {
      assert.deepEqual(await echoOf(labelled.box, nonce), { nonce, caller, box: labelled.id });
    } catch (error) {
      // Only the death of its owner may take a box from its holder.
      if (caller === this.pd) console.log("lost", labelled.id.split("/")[0]);
      const [{ box }] = this.#held.splice(this.#held.indexOf(labelled), 1);
      if (caller === this.pd && !this.#buried) this.#buried = box;
      else box[Symbol.dispose]();
      throw error;
    }
  }

  async #session(name) {
    if (this.#dead.has(this.#sessions.get(name))) await this.#close(name);
    if (this.#sessions.has(name)) return this.#sessions.get(name);
    const session = await this.rdes[name].connect(this.isHasty ? { timeout: HASTY_MS } : {});
    this.#sessions.set(name, session);
    closed(session).then(() => this.#dead.add(session));
    return session;
  }

  async #close(name) {
    const session = this.#sessions.get(name);
    this.#sessions.delete(name);
    await session?.[Symbol.asyncDispose]();
  }
}

export default defineServer({
  provides: { load },
  uses: { courier, kv, ...Object.fromEntries(OWNERS.map((name) => [name, boxes])) },
  init({ rdes, server }) {
    const lanes = Array.from(
      { length: LANES + HASTY_LANES },
      (_, index) => new Lane(rdes, server.name, index >= LANES),
    );
    const handlers = {
      async work({ seed, steps, hasty = false }) {
        const runs = lanes.filter(({ isHasty }) => isHasty === hasty).map((lane, index) =>
          lane.run(new Random(seed, index), steps)
        );
        return (await Promise.all(runs)).flat();
      },
      async offend(owner) {
        try {
          using session = await rdes[owner].connect();
          using _held = (await session.make()).box;
          const { code } = await session.offend().catch((error) => error);
          await assert.rejects(session.make(), { code }, "a session outlived its panic");
          return code;
        } catch (error) {
          if (!DIRECT.includes(error.code)) throw error;
          return error.code;
        }
      },
      pending: () => lanes.flatMap(({ step }) => step ?? []),
      rest: () => Promise.all(lanes.map((lane) => lane.rest())),
      async lacking(keys) {
        using session = await rdes.kv.connect();
        using store = await session.open();
        const values = await Promise.all(keys.map((key) => store.get(key)));
        return keys.filter((key, index) => values[index] !== key);
      },
      vitals: new Ledger().vitals,
    };
    return { load: () => handlers };
  },
});
