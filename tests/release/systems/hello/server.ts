import { defineServer } from "bulkhead";
import { greeter } from "./protocol.ts";

export default defineServer({
  provides: { greeter },
  init: () => ({
    greeter: ({ client }) => ({
      greet: (name) => `Hello, ${name}! You called from the PD "${client.pd}".`,
    }),
  }),
});
