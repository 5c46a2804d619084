/** The protocol of `std:mcp`. Its real clients speak MCP; this tells a PD where to find it. */
import * as z from "zod";
import { defineProtocol } from "bulkhead";

export const mcp = defineProtocol({
  name: "mcp",
  version: "1.0",
  methods: {
    url: {
      output: z.string().nullable(),
      idempotent: true,
      description: "Where the gateway listens, such as http://127.0.0.1:8080/mcp; null over stdio.",
    },
  },
});
