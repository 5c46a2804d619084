import * as z from "zod";
import { defineProtocol } from "bulkhead";

/** What the application offers to plugins. */
export const catalog = defineProtocol({
  name: "catalog",
  version: "1.0",
  methods: { price: { input: z.string(), output: z.number() } },
});

/** What a customer's plugin must provide. */
export const pricing = defineProtocol({
  name: "pricing",
  version: "1.0",
  methods: { quote: { input: z.string(), output: z.number() } },
});
