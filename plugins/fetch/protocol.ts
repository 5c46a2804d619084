/** The protocol of `std:fetch`: single HTTP exchanges. `pds.*.fetch` builds the global `fetch` on it. */
import * as z from "zod";
import { defineProtocol, defineResource } from "bulkhead";

const bytes = z.instanceof(Uint8Array);
const headers = z.array(z.tuple([z.string(), z.string()]));

/** The body of one request, sent in parts. To dispose of it before `end` fails that request. */
export const Upload = defineResource("UPLOAD", {
  write: { input: bytes, description: "Adds a part. Wait for each before sending the next." },
  end: { description: "Says that the body is complete." },
});

const head = z.object({
  status: z.int(),
  statusText: z.string(),
  headers,
  /** The whole body, if it is small and came with the head. No chunk follows then. */
  body: bytes.optional(),
});

export const fetch = defineProtocol({
  name: "fetch",
  version: "1.0",
  errors: ["NETWORK_ERROR"],
  resources: [Upload],
  methods: {
    request: {
      input: z.strictObject({
        method: z.string().regex(/^[\w-]{1,32}$/).default("GET"),
        url: z.string().max(65_536),
        headers: headers.max(256).default([]),
        body: z.union([bytes, Upload]).optional(),
      }),
      stream: z.union([bytes, head]),
      description: "Sends a request that a rule allows. Gives the response's head, and then the " +
        "chunks of its body. It follows no redirect.",
    },
    upload: { output: Upload, description: "Starts a body to pass to `request`." },
  },
});
