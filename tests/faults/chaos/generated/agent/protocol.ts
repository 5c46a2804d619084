import * as z from "zod";
import { defineProtocol, defineResource, rdeOf, sessionOf } from "bulkhead";

export const Box = defineResource("BOX", { echo: { input: z.string(), output: z.string() } });

/** A reference's schema needs only the name of its protocol, and the receiver's methods. */
const peer = defineProtocol({
  name: "agent",
  version: "1.0",
  methods: { ping: { input: z.string(), output: z.string() }, make: { output: Box } },
});

const gifts = z.object({ box: Box, session: sessionOf(peer), rde: rdeOf(peer) }).partial();

export const agent = defineProtocol({
  name: "agent",
  version: "1.0",
  errors: ["LOST"],
  resources: [Box],
  methods: {
    ...peer.methods,
    count: { input: z.int(), stream: z.int() },
    makeMany: { stream: Box },
    wrap: { input: Box, output: Box },
    /** Keeps what it is given, and gives something of its own. */
    swap: { input: gifts, output: gifts },
    offend: {},
    /** In a `calm`, nothing is being killed. It returns once each of its calls has settled. */
    work: { input: z.object({ seed: z.int(), steps: z.int(), depth: z.int(), calm: z.boolean() }) },
  },
});
