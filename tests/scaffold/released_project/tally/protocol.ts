import * as z from "zod";
import { defineProtocol, defineResource } from "bulkhead";

/** A resource lives in the server. A client holds it by a handle, which has these methods. */
export const Counter = defineResource("TALLY_COUNTER", {
  add: { input: z.int(), output: z.int(), description: "Adds to it, and gives the sum" },
});

export const tally = defineProtocol({
  name: "tally",
  version: "1.0",
  errors: ["FULL"],
  resources: [Counter],
  methods: {
    create: { input: z.object({ start: z.int().default(0) }), output: Counter },
    count: { output: z.int(), description: "How many counters exist" },
  },
});
