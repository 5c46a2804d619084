/** The protocol of `std:http`. Its real clients speak HTTP; this tells a PD where to find it. */
import * as z from "zod";
import { defineProtocol } from "bulkhead";

const headers = z.array(z.tuple([z.string(), z.string()]));

/** The input of a raw route's method. `url` is absolute, and `body` is empty if there is none. */
export const HttpRequest = z.object({
  method: z.string(),
  url: z.string(),
  headers,
  body: z.instanceof(Uint8Array),
});
export type HttpRequest = z.output<typeof HttpRequest>;

/** The output of a raw route's method. */
export const HttpResponse = z.object({
  status: z.int().min(200).max(599),
  headers: headers.default([]),
  body: z.instanceof(Uint8Array).default(() => new Uint8Array()),
});
export type HttpResponse = z.output<typeof HttpResponse>;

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
