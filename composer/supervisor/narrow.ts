/** What an instance of a template gets. A spawner can ask for less than the template, never more. */
import * as z from "zod";
import type { PdRequest } from "../../schemas/control.ts";
import { delay, duration, durationOrNone, size } from "../../schemas/description_parts.ts";
import { faultInProcessName } from "../../schemas/names.ts";
import {
  type Bundle,
  NO_MANIFEST,
  type PdPlan,
  PERMISSION_KINDS,
  type Permissions,
  type Plan,
} from "../plan/plan.ts";
import { RequestError } from "../sandbox/pd_link.ts";

const names = z.array(z.string({ error: "a name" }), { error: "a list of names" });

const LIMIT_KINDS = {
  memory: size,
  cpuTime: duration,
  lifetime: duration,
  unresponsive: durationOrNone,
  startup: duration,
  shutdown: delay,
};

const optionsSchema = z.object({
  name: z.string({ error: "text" }),
  plugin: z.string({ error: "a path" }),
  config: z.unknown(),
  rdes: names,
  capabilities: names,
  limits: z.strictObject(LIMIT_KINDS, {
    error: `an object with some of ${Object.keys(LIMIT_KINDS).join(", ")}`,
  }).partial(),
  detached: z.boolean({ error: "true or false" }),
}).partial();

export type SpawnOptions = z.infer<typeof optionsSchema> & { name: string };

export function readOptions(request: Extract<PdRequest, { type: "spawn" }>): SpawnOptions {
  const { data, error } = optionsSchema.safeParse(request);
  if (!data) {
    const [{ path, message }] = error.issues;
    throw new RequestError("INVALID_ARGUMENT", `${path.join(".")} must be ${message}`);
  }
  const { name = freshName() } = data;
  const fault = faultInProcessName(name);
  if (fault) throw new RequestError("INVALID_ARGUMENT", `an instance's name must not ${fault}`);
  return { ...data, name };
}

/** The name is a sid, under which servers store data, so it must not come again in a later run. */
function freshName(): string {
  return crypto.getRandomValues(new Uint8Array(10)).toHex();
}

/** The plan of one instance, as yet with no server. It keeps the template's `name`. */
export function narrow(template: PdPlan, plan: Plan, options: SpawnOptions): PdPlan {
  const subset = (what: string, all: readonly string[], wanted = all): string[] => {
    const more = wanted.find((name) => !all.includes(name));
    if (more === undefined) return all.filter((name) => wanted.includes(name));
    throw denied(`the template ${template.name} has no ${what} ${JSON.stringify(more)}`);
  };
  const rdes = subset("RDE", template.rdes.map(({ name }) => name), options.rdes);
  const capabilities = subset("capability", template.identity.capabilities, options.capabilities);
  const sid = `${template.name}@${options.name}`;
  return {
    ...template,
    identity: { ...template.identity, pd: sid, sid, template: template.name, capabilities },
    permissions: capabilities.length === template.identity.capabilities.length
      ? template.permissions
      : unite(plan.capabilities.filter(({ name }) => capabilities.includes(name))),
    rdes: template.rdes.filter(({ name }) => rdes.includes(name)),
    limits: lower(template, options.limits ?? {}),
    // Code is called once.
    restart: options.plugin === undefined
      ? { ...template.restart, when: "never" }
      : template.restart,
  };
}

/** Gives an instance its one server, which has the instance's name. */
export function withServer(pd: PdPlan, bundle: Bundle, config: unknown): PdPlan {
  const server = {
    ...{ name: pd.identity.pd, bundle, config, manifest: NO_MANIFEST },
    ...{ priority: 0, workers: 0, anonymous: true, mayPanic: false },
  };
  return { ...pd, servers: [{ ...server, sessions: "unsharable" }] };
}

function unite(capabilities: Plan["capabilities"]): Permissions {
  const united: Permissions = {};
  for (const kind of PERMISSION_KINDS) {
    const grants = capabilities.flatMap<string | true>(({ permissions }) =>
      permissions[kind] ?? []
    );
    if (grants.length > 0) united[kind] = grants.includes(true) || [...new Set(grants as string[])];
  }
  return united;
}

function lower(
  { name, limits }: PdPlan,
  wanted: NonNullable<SpawnOptions["limits"]>,
): PdPlan["limits"] {
  for (const kind of Object.keys(wanted) as (keyof typeof wanted)[]) {
    const [asked, most] = [wanted[kind], limits[kind]]
      .map((amount) => kind === "unresponsive" && amount === 0 ? Infinity : amount ?? Infinity);
    if (asked > most) throw denied(`limits.${kind} is more than the template ${name} has`);
  }
  return { ...limits, ...wanted };
}

function denied(message: string): RequestError {
  return new RequestError("PERMISSION_DENIED", message);
}
