import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod";
import { defineProtocol, defineServer } from "bulkhead";
import { Ledger } from "../chaos/ledger.ts";
import { boxes } from "../chaos/protocol.ts";
import { Random } from "../random.ts";

const LANES = 4;
const NEVER = "await new Promise(() => {})";
const HOLD = "await (await rdes.boxes.connect()).make()";

/** How often of a hundred, the code, how it ends, and its limits. */
const KINDS = [
  [62, "return input + 1", "fine"],
  [15, `${HOLD}; return input + 1`, "fine"],
  [6, `${HOLD}; throw new Error("no")`, "THREW"],
  [3, "return (", "INVALID_ARGUMENT"],
  [4, `${HOLD}; Deno.exit(3)`, "SERVER_TERMINATED"],
  [2, `${HOLD}; for (;;);`, "TIMED_OUT", { cpuTime: "300ms" }],
  [2, NEVER, "TIMED_OUT", { lifetime: "200ms" }],
  [2, 'for (;;) console.log("x".repeat(500))', "TIMED_OUT", { lifetime: "400ms" }],
  [1, `globalThis.kept = new Uint8Array(128 << 20).fill(1); ${NEVER}`, "LIMIT_EXCEEDED"],
  [3, undefined, "fine"],
];
const LOTS = KINDS.flatMap((kind) => Array(kind[0]).fill(kind));

const soak = defineProtocol({
  name: "soak",
  version: "1.0",
  methods: {
    /** Returns the instances that did not end as they should. Each first waits for `lingerMs`. */
    churn: { input: z.any(), output: z.array(z.string()) },
    vitals: { output: z.any() },
  },
});

export default defineServer({
  provides: { soak },
  config: z.string(),
  init({ spawn, config: plugin }) {
    async function attempt(body, { limits, input, lingerMs }) {
      if (body === undefined) {
        await using child = await spawn("job", { plugin });
        await child.connect(boxes).then((session) => session.make()).catch(async (error) => {
          // A connect to a child that has just ended does not say why it did.
          await child.stop();
          throw new Error(`${error.message}; ${await child.ended}`);
        });
        if (lingerMs) await sleep(lingerMs);
        return "fine";
      }
      if (lingerMs) {
        body = `${HOLD}; await new Promise((wake) => setTimeout(wake, ${lingerMs})); ${body}`;
      }
      // No two are alike, so a cache of code would grow.
      const code = `export default async ({ rdes, input }) => { ${body} } // ${input}`;
      await using child = await spawn("job", { code, input, limits });
      return await child.result === input + 1 ? "fine" : "a wrong result";
    }

    async function churn({ every, seed = 0, count, lingerMs }) {
      const random = new Random(seed);
      const queue = every ? [...KINDS] : Array.from({ length: count }, () => random.pick(LOTS));
      const faults = [];
      await Promise.all(Array.from({ length: LANES }, async () => {
        while (queue.length > 0) {
          const [, body, expected, limits] = queue.pop();
          const outcome = await attempt(body, { limits, input: seed + queue.length, lingerMs })
            .catch((error) => error);
          if ((outcome.code ?? outcome) !== expected) faults.push(`${body}: ${outcome}`);
        }
      }));
      return faults;
    }

    return { soak: () => ({ churn, vitals: new Ledger().vitals }) };
  },
});
