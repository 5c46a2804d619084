import * as z from "zod";
import { accessKeys, refineAccess } from "../common/http_access.ts";
import { duration, size } from "../common/settings.ts";

export const OPENAPI_PATH = "/openapi.json";

const NAME = String.raw`[\w~-][\w.~-]*`;
const PART = String.raw`/(${NAME}|\{\w+\})`;
const ROUTE = new RegExp(`^(GET|POST|PUT|PATCH|DELETE) (/|(${PART})+)$`);
const RAW_ROUTE = new RegExp(String.raw`^([A-Z]+|\*) (/|(${PART}|/\.${NAME})*(${PART}|/\*))$`);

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
  /** The method takes the whole request, and gives the whole response. */
  raw: z.boolean().default(false),
});

export type Target = z.output<typeof target>;

export const config = z.strictObject({
  ...accessKeys,
  maxBody: size.pipe(z.number().max(2 ** 24, "a message has at most 16MiB")).prefault("1MiB"),
  maxRequests: z.int().min(1).default(128),
  timeout: duration.prefault("30s"),
  statuses: z.record(name, z.int().min(400).max(599)).default({}),
  health: z.string().regex(new RegExp(`^(/${NAME})+$`), "write a path such as /healthz").optional(),
  accessLog: z.boolean().default(false),
  routes: z.record(z.string(), target),
}).superRefine(refineAccess).superRefine(({ routes, health }, context) => {
  const refuse = (message: string, ...path: string[]): void =>
    context.addIssue({ code: "custom", message, path });
  const taken = new Map([[`GET ${OPENAPI_PATH}`, "the OpenAPI document"]]);
  if (taken.has(`GET ${health}`)) refuse("it is the path of the OpenAPI document", "health");
  if (health !== undefined) taken.set(`GET ${health}`, "health");
  for (const [route, { raw }] of Object.entries(routes)) {
    const shape = route.replace(/\{\w+\}/g, "{}");
    if (!(raw ? RAW_ROUTE : ROUTE).test(route)) {
      const ifRaw = !raw && RAW_ROUTE.test(route) ? "; this one needs raw: true" : "";
      refuse(`write a route such as GET /notes/{key}${ifRaw}`, "routes", route);
    } else if (taken.has(shape)) {
      refuse(`it has the same path as ${taken.get(shape)}`, "routes", route);
    }
    taken.set(shape, route);
  }
});

export type Config = z.output<typeof config>;
