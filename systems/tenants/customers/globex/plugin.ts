import process from "node:process";
import { defineServer } from "bulkhead";
import { pricing } from "../../shared/protocol.mjs";

export default defineServer({
  provides: { pricing },
  init: () => ({
    pricing: () => ({
      quote(item) {
        if (item === "crash") process.exit(1);
        while (item === "loop");
        return 1;
      },
    }),
  }),
});
