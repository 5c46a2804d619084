import { defineProtocol, defineResource } from "bulkhead";
import * as z from "zod";

export const Counter = defineResource("COUNTER", { add: { input: z.int(), output: z.int() } });

export const bench = defineProtocol({
  name: "bench",
  version: "1.0",
  resources: [Counter],
  methods: {
    add: { input: z.object({ a: z.number(), b: z.number() }), output: z.number() },
    send: { input: z.instanceof(Uint8Array), output: z.int() },
    create: { input: z.int(), output: Counter },
    burn: { input: z.int(), output: z.int() },
    count: { input: z.boolean() },
  },
});
