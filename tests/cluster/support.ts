import { eventually, operated, startNode, systemFolder } from "../support/system.ts";

const protocol = `
export const Box = defineResource("BOX", { peek: { output: z.string() } });
export const boxes = defineProtocol({ name: "boxes", version: "1.0", resources: [Box], methods: {
  make: { input: z.string(), output: Box },
  live: { output: z.number() },
  pid: { output: z.number(), idempotent: true },
  hang: {},
  echo: { input: z.instanceof(Uint8Array), output: z.instanceof(Uint8Array) },
} });
export const driver = defineProtocol({ name: "driver", version: "1.0", methods: {
  run: { input: z.string(), output: z.unknown() },
} });`;

export const FILES = {
  "protocol.ts": protocol,
  "boxes.ts": `let live = 0;
    export default defineServer({ provides: { boxes }, init: () => ({ boxes: (session) => ({
      make: (text) => (live++, session.give(Box, { peek: () => text }, { onFree: () => live-- })),
      live: () => live, pid: () => Deno.pid, hang: forever, echo: (bytes) => bytes,
    }) }) });`,
  // Runs a test's code in its PD, where `kept` lasts from one run to the next.
  "driver.ts": `const kept = {};
    export default defineServer({ provides: { driver }, uses: { boxes }, init: ({ rdes }) => ({
      driver: () => ({ run: (code) => (0, eval)(code)({ rde: rdes.boxes, kept, codeOf }) }),
    }) });`,
};

/** A client on node a, and a server on the given nodes. */
export function system(nats, { on = "b", timeout = "5s", ...more } = {}) {
  return {
    cluster: { nats, timeout },
    pds: {
      client: { node: "a", rdes: { boxes: "boxes" }, restart: "on-failure" },
      owner: { node: on, restart: "on-failure" },
    },
    servers: {
      driver: { pd: "client", plugin: "./driver.ts" },
      boxes: { pd: "owner", plugin: "./boxes.ts" },
    },
    ...more,
  };
}

/** Starts nodes of one description, and ends them all with it. Use it with `await using`. */
export function nodesOf(description, files = FILES) {
  const all = new AsyncDisposableStack();
  const dir = all.use(systemFolder(description, files));
  return {
    dir,
    async start(node, { wait = true, flags = [], env } = {}) {
      const composer = all.use(
        startNode(dir, { node, env, flags: ["--stay", ...flags], shared: true }),
      );
      const started = await operated(composer, { wait });
      return Object.assign(started, {
        run: (code) => started.call("driver", "run", `${code}`),
        sees: (pd, state) => eventually(async () => (await started.pd(pd))?.state === state),
      });
    },
    [Symbol.asyncDispose]: () => all.disposeAsync(),
  };
}
