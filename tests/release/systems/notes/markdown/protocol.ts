import * as z from "zod";
import { defineProtocol } from "bulkhead";

export const markdown = defineProtocol({
  name: "markdown",
  version: "1.0",
  methods: {
    render: { input: z.string().max(1_000_000), output: z.string() },
  },
});
