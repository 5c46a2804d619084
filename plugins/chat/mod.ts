/** The protocol of `std:chat`, which sends each message back with its letters' case swapped. */
import * as z from "zod";
import { defineProtocol } from "bulkhead";

export const chat = defineProtocol({
  name: "chat",
  version: "1.0",
  errors: ["QUEUE_FULL"],
  methods: {
    send: {
      input: z.string().max(4096),
      description: "Sends a message, whose answer waits on this session until it is received.",
    },
    receive: {
      output: z.string(),
      requires: ["ReadUserData"],
      description: "The oldest answer on this session. If there is none, it waits for one.",
    },
  },
});
