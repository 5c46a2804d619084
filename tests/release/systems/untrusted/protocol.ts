import * as z from "zod";
import { defineProtocol } from "bulkhead";

export const counter = defineProtocol({
  name: "counter",
  version: "1.0",
  methods: { count: { input: z.string(), output: z.int() } },
});
