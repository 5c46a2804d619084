import * as z from "zod";
import type { ConfigContext, ConfigProblem } from "bulkhead";
import { parseFetchRule } from "../../schemas/fetch_rule.ts";
import { allowsHost } from "../../schemas/hosts.ts";
import { duration, size } from "../common/settings.ts";

const rule = z.strictObject({
  allow: z.string().transform((text, { issues }) => {
    const parsed = parseFetchRule(text);
    if (typeof parsed !== "string") return parsed;
    issues.push({ code: "custom", message: parsed, input: text });
    return z.NEVER;
  }),
  // `Headers` would refuse a bad value too, but with the secret in its message.
  headers: z.record(
    z.string().toLowerCase().regex(
      /^(?!(host|content-length|transfer-encoding)$)[\w!#$%&'*+.^`|~-]+$/,
    ),
    z.string().regex(/^[\t\x20-\x7e\xa0-\xff]*$/, "a header's value is one line of Latin-1 text"),
  ).default({}),
});

export const config = z.strictObject({
  rules: z.array(rule),
  maxBody: size.prefault("4GiB"),
  maxRequests: z.int().min(1).default(64),
  timeout: duration.prefault("2m"),
  maxDuration: duration.prefault("1h"),
});

export type Config = z.output<typeof config>;

export function* ungrantedHosts(context: ConfigContext<typeof config>): Iterable<ConfigProblem> {
  for (const [index, { allow }] of context.config.rules.entries()) {
    const { hostname, port, protocol } = new URL(allow.origin);
    const address = `${hostname}:${port || (protocol === "https:" ? 443 : 80)}`;
    if (allowsHost(context.permissions.net, address)) continue;
    yield {
      path: ["rules", index, "allow"],
      message: `its PD may not connect to ${address}`,
      hint: `give the PD a capability with net: ["${address}"]`,
    };
  }
}
