import * as z from "zod";
import { defineProtocol, defineResource } from "bulkhead";
import { Store } from "bulkhead/kv";

// Deno opens sockets for signals a while after it starts, which would upset the descriptor counts.
Deno.addSignalListener("SIGUSR2", () => {});

/** The servers that provide `boxes`. */
export const OWNERS = ["steady", "owner", "pool", "lazy", "own"];

/** Says which call it answers, whose that was, and which box answered. */
const echo = z.object({ nonce: z.string(), caller: z.string(), box: z.string() });
const vitals = {
  output: z.object({ liveBytes: z.number(), compiledBytes: z.number(), unfreed: z.int() }),
};

export const Box = defineResource("BOX", {
  echo: { input: z.string(), output: echo },
  echoes: { input: z.string(), stream: echo },
});
export const Wrapper = defineResource("WRAPPER", { echo: { input: z.string(), output: echo } });

const labelled = z.object({ id: z.string(), box: Box });

export const boxes = defineProtocol({
  name: "boxes",
  version: "1.0",
  resources: [Box],
  methods: { make: { output: labelled }, makeLater: { output: labelled }, offend: {}, vitals },
});

export const courier = defineProtocol({
  name: "courier",
  version: "1.0",
  errors: ["LOST"],
  resources: [Wrapper],
  methods: {
    touch: { input: z.object({ box: Box, nonce: z.string() }), output: echo },
    /** Keeps this box, and gives back the one that the session kept before. */
    swap: { input: labelled, output: labelled.optional() },
    fetch: { output: labelled },
    wrap: { input: Box, output: Wrapper },
    write: { input: z.object({ store: Store, key: z.string() }) },
    vitals,
  },
});

export const load = defineProtocol({
  name: "load",
  version: "1.0",
  methods: {
    /** Returns the steps that failed, once every call has settled. */
    work: {
      input: z.object({ seed: z.int(), steps: z.int(), hasty: z.boolean().optional() }),
      output: z.array(z.string()),
    },
    /** Has this owner of boxes panic the client. Returns the code that the client then sees. */
    offend: { input: z.string(), output: z.string() },
    /** The steps that have not settled. */
    pending: { output: z.array(z.string()) },
    /** Lets go of every session and handle. */
    rest: {},
    /** Returns those of these keys that the store does not have. */
    lacking: { input: z.array(z.string()), output: z.array(z.string()) },
    vitals,
  },
});
