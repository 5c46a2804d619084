import * as z from "zod";
import { defineProtocol } from "bulkhead";

export const greeter = defineProtocol({
  name: "greeter",
  version: "1.0",
  methods: { greet: { input: z.string(), output: z.string() } },
});
