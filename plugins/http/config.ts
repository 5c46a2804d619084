import * as z from "zod";
import { duration, size } from "../common/settings.ts";

export const OPENAPI_PATH = "/openapi.json";

const ROUTE = /^(GET|POST|PUT|PATCH|DELETE) (\/|(\/([\w~-][\w.~-]*|\{\w+\}))+)$/;
const LOOPBACK = /^(localhost|127(\.\d{1,3}){3}|::1)$/;

const name = z.string().min(1);

const target = z.strictObject({
  rde: name,
  /** `SERVICE.method`, where the server has several of that name. */
  method: name,
  /** The call that gives the resource that `method` belongs to. */
  on: z.record(name, z.unknown())
    .refine((call) => Object.keys(call).length === 1, "write one call, as { METHOD: INPUT }")
    .optional(),
  /** The field of the input that the body fills. By default the body is the input. */
  body: name.optional(),
});

export type Target = z.output<typeof target>;

export const config = z.strictObject({
  host: z.union([z.literal("localhost"), z.ipv4(), z.ipv6()], "write an IP address, or localhost")
    .default("127.0.0.1"),
  port: z.int().min(0).max(65535).default(8080),
  token: z.string().regex(/^[!-~]{16,}$/, "use 16 or more ASCII characters, with no space")
    .optional(),
  hosts: z.array(z.hostname().toLowerCase()).default([]),
  origins: z.array(
    z.string().refine(
      (text) => URL.parse(text)?.origin === text,
      "write an origin with no path, such as https://example.com",
    ),
  ).default([]),
  maxBody: size.pipe(z.number().max(2 ** 24, "a message has at most 16MiB")).prefault("1MiB"),
  maxRequests: z.int().min(1).default(128),
  timeout: duration.prefault("30s"),
  statuses: z.record(name, z.int().min(400).max(599)).default({}),
  routes: z.record(z.string(), target),
}).superRefine(({ host, token, routes }, context) => {
  const refuse = (message: string, ...path: string[]): void =>
    context.addIssue({ code: "custom", message, path });
  if (token === undefined && !isLoopback(host)) {
    refuse("a gateway that is not on loopback needs a token", "host");
  }
  const taken = new Map([[`GET ${OPENAPI_PATH}`, "the OpenAPI document"]]);
  for (const route of Object.keys(routes)) {
    const shape = route.replace(/\{\w+\}/g, "{}");
    if (!ROUTE.test(route)) refuse("write a route such as GET /notes/{key}", "routes", route);
    else if (taken.has(shape)) {
      refuse(`it has the same path as ${taken.get(shape)}`, "routes", route);
    }
    taken.set(shape, route);
  }
});

export type Config = z.output<typeof config>;

export function isLoopback(host: string): boolean {
  return LOOPBACK.test(host);
}
