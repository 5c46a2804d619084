import * as z from "zod";
import { defineProtocol, defineServer } from "bulkhead";

const output = z.object({ sum: z.number() });
const sums = defineProtocol({
  name: "sums",
  version: "1.0",
  methods: { last: { output }, add: { input: z.object({ a: z.number(), b: z.number() }), output } },
});

export default defineServer({
  provides: { sums },
  init: () => ({ sums: () => ({ last: () => ({ sum: 3 }), add: ({ a, b }) => ({ sum: a + b }) }) }),
});
