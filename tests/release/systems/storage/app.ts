import { closed, defineMain } from "bulkhead";
import { tables } from "./protocol.ts";

export default defineMain({
  uses: { tables },
  async run({ rdes }) {
    await using db = await rdes.tables.connect();
    await using planets = await db.create();
    await planets.insert({ name: "Earth", moons: 1 });
    await planets.insert({ name: "Mars", moons: 2 });
    console.log(await planets.rows());

    console.log("Holding the table. Now kill the disk.");
    const why = await closed(planets);
    console.log(`The table is gone: ${why?.message}`);
  },
});
