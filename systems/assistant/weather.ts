/** Calls the API with the global `fetch`. Its PD has neither the network nor the key. */
import * as z from "zod";
import { defineProtocol, defineServer } from "bulkhead";

const weather = defineProtocol({
  name: "weather",
  version: "1.0",
  methods: {
    forecast: {
      input: z.object({ city: z.string() }),
      output: z.object({ city: z.string(), celsius: z.number() }),
      idempotent: true,
      description: "Tomorrow's temperature in a city.",
    },
  },
});

export default defineServer({
  provides: { weather },
  config: z.object({ url: z.url() }),
  init: ({ config }) => ({
    weather: () => ({
      async forecast({ city }) {
        const response = await fetch(`${config.url}/forecast?${new URLSearchParams({ city })}`);
        if (!response.ok) throw new Error(`the API answered ${response.status}`);
        return await response.json();
      },
    }),
  }),
});
