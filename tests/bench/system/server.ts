import { defineServer } from "bulkhead";
import { bench, Counter } from "./protocol.ts";

export default defineServer({
  provides: { bench },
  init() {
    let live = 0;
    let stats;
    return {
      bench: (session) => ({
        add: ({ a, b }) => a + b,
        send: (bytes) => bytes.length,
        create(value) {
          live++;
          return session.give(Counter, { add: (n) => value += n }, { onFree: () => live-- });
        },
        burn(rounds) {
          let state = live;
          while (rounds-- > 0) state = Math.imul(state, 1103515245) + 12345 | 0;
          return state;
        },
        // Counting has no switch, so to learn its cost this reaches into the runtime.
        count(on, call) {
          const { server } = call.connection;
          stats ??= server.stats;
          server.stats = on ? stats : { ...stats, count() {}, sample: () => 0 };
        },
      }),
    };
  },
});
