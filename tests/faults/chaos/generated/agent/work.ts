// What an agent tries, with whatever it has or can reach.
import assert from "node:assert/strict";
import { Random } from "../../../random.ts";
import { agent } from "./protocol.ts";

const LANES = 2;
/** What the death of some PD may cause. */
export const LOSSES = ["SERVER_TERMINATED", "BAD_HANDLE", "NOT_FOUND", "PANICKED", "LOST"];
/** A server may have gone for good in an earlier storm, or an endpoint with its idle PD. */
const ABSENT = ["NOT_FOUND", "SERVER_BUSY"];

const JOB = `export default async ({ rdes, input }) => {
  await input?.echo("job").catch(() => {});
  let box;
  for (const rde of Object.values(rdes)) {
    const session = await rde.connect().catch(() => {});
    await session?.ping("job").catch(() => {});
    box = await session?.make().catch(() => {}) ?? box;
  }
  return box;
}`;

export async function work(context, { seed, steps, depth, calm }) {
  await Promise.all(Array.from({ length: LANES }, async (_, lane) => {
    const random = new Random(seed, lane);
    for (let left = steps; left > 0; left--) {
      const name = random.pick(Object.keys(STEPS));
      await STEPS[name]({ ...context, random, depth, calm }).catch((error) => {
        const excused = error.code === "PERMISSION_DENIED" ||
          !calm && (LOSSES.includes(error.code) || name === "spawn" && error.code === "CANCELLED");
        if (!excused) console.error(`${name} failed in a ${calm ? "calm" : "storm"}:`, error);
      });
    }
  }));
}

/** Uses a held thing, and puts it back unless that fails. */
async function using(held, kind, use) {
  const thing = held.take(kind);
  if (!thing) return;
  try {
    await use(thing);
  } catch (error) {
    thing[Symbol.dispose]();
    throw error;
  }
  held.accept({ [kind]: thing });
}

async function anyRde({ directory, random }) {
  const entry = random.pick(await directory.list());
  return entry && directory.get(entry.name, agent);
}

async function open(context, options) {
  return await (await anyRde(context))?.connect(options)
    .catch((error) => ABSENT.includes(error.code) ? undefined : Promise.reject(error));
}

/** A step on a session of its own, which it opens first if it has none. */
const onSession = (step) => async (context) => {
  const agent = context.held.take("agent") ??
    await open(context, { reconnect: context.random.oneIn(3) });
  context.held.accept({ agent });
  await using(context.held, "agent", (session) => step(session, context));
};

const STEPS = {
  connect: async (context) => context.held.accept({ agent: await open(context) }),
  /** What was sent before an orderly end arrives. */
  async burst(context) {
    const session = await open(context);
    if (!session) return;
    const nonces = Array.from({ length: 50 }, (_, index) => `${index}`);
    const replies = Promise.all(nonces.map((nonce) => session.ping(nonce)));
    session[Symbol.dispose]();
    assert.deepEqual(await replies, nonces);
  },
  count: onSession(async (session) =>
    assert.deepEqual(await Array.fromAsync(session.count(40)), [...Array(40).keys()])
  ),
  make: onSession(async (session, { held }) => held.accept({ box: await session.make() })),
  leaveStream: onSession(async (session, { held, random }) => {
    for await (const box of session.makeMany()) {
      held.accept({ box });
      if (random.oneIn(3)) break;
    }
  }),
  giveUp: onSession((session, { held, random }) =>
    session.make(undefined, { timeout: random.below(2) })
      .then(
        (box) => held.accept({ box }),
        (error) => error.code === "TIMED_OUT" || Promise.reject(error),
      )
  ),
  wrap: onSession((session, { held }) =>
    using(held, "box", async (box) => held.accept({ box: await session.wrap(box) }))
  ),
  pass: onSession((session, { held, random }) => {
    const kind = random.pick(["box", "session", "agent"]);
    return using(
      held,
      kind,
      async (thing) =>
        held.accept(await session.swap(kind === "box" ? { box: thing } : { session: thing })),
    );
  }),
  delegate: onSession(async (session, context) => {
    const rde = context.random.oneIn(3) ? context.server.endpoint(agent) : await anyRde(context);
    context.held.accept(await session.swap({ rde }));
  }),
  echo: ({ held }) => using(held, "box", async (box) => assert.equal(await box.echo("e"), "e")),
  useShared: ({ held }) =>
    using(held, "session", async (session) => held.accept({ box: await session.make() })),
  offend: onSession((session, { calm, random }) => !calm && random.oneIn(3) && session.offend()),
  relay: onSession((session, { random, depth, calm }) =>
    depth > 0 && session.work({ seed: random.below(2 ** 31), steps: 4, depth: depth - 1, calm })
  ),
  async spawn({ spawn, args: [plugin], held, random, depth, calm, server }) {
    // Only the spawner has an argument. Its instances could wait for each other's places.
    if (!plugin || depth < 2 || !random.oneIn(3)) return;
    if (random.oneIn(2)) {
      using input = held.take("box");
      await using job = await spawn("job", { code: JOB, input });
      const box = await job.result;
      return box?.[Symbol.dispose]();
    }
    // What it passes on dies with it, and in a calm nothing may.
    if (calm) return;
    await using child = await spawn("job", { plugin });
    using session = await child.connect(agent);
    using box = await session.make();
    held.accept(await session.swap({ box, rde: server.endpoint(agent) }));
    await session.work({ seed: random.below(2 ** 31), steps: 4, depth: 0, calm });
  },
};
