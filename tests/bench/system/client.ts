import { defineMain } from "bulkhead";
import { callsPerSecond, report, throughput } from "../workloads.mjs";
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
    if (work === "burn") {
      const sessions = [api, await rdes.bench.connect()];
      const burn = (_, lane) => sessions[lane % 2].burn(1_000_000);
      return console.log(`figures ${JSON.stringify({ rate: await throughput(burn, 8) })}`);
    }
    // The cost is small beside the noise, so short turns with and without it are paired.
    const rateWith = async (on) => {
      await api.count(on);
      return await callsPerSecond((n) => add(n, 1), { ms: 50 });
    };
    const ratios = [];
    for (let pair = 0; pair < 41; pair++) ratios.push(await rateWith(true) / await rateWith(false));
    console.log(`figures ${JSON.stringify({ ratio: ratios.sort((a, b) => a - b)[20] })}`);
  },
});
