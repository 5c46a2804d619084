import * as z from "zod";
import { CallError, defineServer } from "bulkhead";
import { Counter, tally } from "./protocol.ts";

export default defineServer({
  provides: { tally },
  config: z.object({ max: z.int().positive().default(1000) }),

  // This runs once, so its variables are shared by every client.
  init({ config }) {
    let count = 0;
    return {
      // This runs once for each session.
      tally: (session) => ({
        create({ start }) {
          if (count >= config.max) throw new CallError("FULL", `the limit is ${config.max}`);
          let value = start;
          const counter = session.give(Counter, { add: (n) => value += n }, {
            // This runs when the last holder has let go, or has died.
            onFree: () => count--,
          });
          count++;
          return counter;
        },
        count: () => count,
      }),
    };
  },
});
