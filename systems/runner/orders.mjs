import * as z from "zod";
import { defineProtocol, defineServer } from "bulkhead";

const ORDERS = [{ year: 2024, cents: 1200 }, { year: 2025, cents: 800 }, {
  year: 2026,
  cents: 450,
}];

const orders = defineProtocol({
  name: "orders",
  version: "1.0",
  methods: {
    list: {
      description: "The shop's orders, oldest first.",
      input: z.object({ since: z.int().describe("The first year to include.") }),
      output: z.array(z.object({ year: z.int(), cents: z.int() })),
    },
  },
});

export default defineServer({
  provides: { orders },
  init: () => ({
    orders: () => ({ list: ({ since }) => ORDERS.filter(({ year }) => year >= since) }),
  }),
});
