import { defineMain } from "bulkhead";
import { greeter } from "./protocol.ts";

export default defineMain({
  uses: { greeter },
  async run({ rdes }) {
    await using session = await rdes.greeter.connect();
    console.log(await session.greet("world"));
  },
});
