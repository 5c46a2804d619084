import { defineMain } from "bulkhead";
import { report, throughput } from "../workloads.mjs";
import { bench } from "./protocol.ts";

export default defineMain({
  uses: { bench },
  async run({ rdes, args: [work] }) {
    const api = await rdes.bench.connect();
    const add = (a, b) => api.add({ a, b });
    if (work === "all") {
      return await report({
        add,
        send: api.send,
        async handle(start) {
          using counter = await api.create(start);
          return await counter.add(1);
        },
      });
    }
    let rate;
    if (work === "burn") {
      const sessions = [api, await rdes.bench.connect()];
      rate = await throughput((_, lane) => sessions[lane % 2].burn(1_000_000), 8);
    } else {
      if (work === "uncounted") await api.stopCounting();
      rate = await throughput((n) => add(n, 1));
    }
    console.log(`figures ${JSON.stringify({ rate })}`);
  },
});
