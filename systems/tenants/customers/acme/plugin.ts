import { defineServer } from "bulkhead";
import { catalog, pricing } from "../../shared/protocol.mjs";

export default defineServer({
  provides: { pricing },
  uses: { catalog },
  async init({ rdes }) {
    const prices = await rdes.catalog.connect();
    return { pricing: () => ({ quote: async (item) => await prices.price(item) * 0.9 }) };
  },
});
