/** The protocol of `std:http`. Its real clients speak HTTP; this tells a PD where to find it. */
import * as z from "zod";
import { defineProtocol } from "bulkhead";

export const http = defineProtocol({
  name: "http",
  version: "1.0",
  methods: {
    url: {
      output: z.string(),
      idempotent: true,
      description: "Where the gateway listens, such as http://127.0.0.1:8080.",
    },
  },
});
