import * as z from "zod";
import type { ConfigContext, ConfigProblem } from "bulkhead";
import { accessKeys, listenProblems, refineAccess } from "../common/http_access.ts";
import { duration } from "../common/settings.ts";
import { canBeTool, nameOf, RUN_CODE, type Target, targetsOf } from "./tools.ts";

export const config = z.strictObject({
  transport: z.enum(["stdio", "http"]).default("stdio"),
  tools: z.array(z.string().regex(/^.+\..+$/, "write RDE.METHOD")).optional(),
  code: z.string().optional(),
  timeout: duration.prefault("60s"),
  ...accessKeys,
}).superRefine(refineAccess).prefault({});

export type Config = z.output<typeof config>;

export function* configProblems(context: ConfigContext<typeof config>): Iterable<ConfigProblem> {
  const { config, permissions, spawns, stdio, rdes } = context;
  if (config.transport === "http") yield* listenProblems(config, permissions);
  else if (!stdio) {
    yield {
      path: ["transport"],
      message: "its PD does not have the command's standard input and output",
      hint: "give the PD stdio: true, or write transport: http",
    };
  }
  if (config.code !== undefined && !spawns.includes(config.code)) {
    yield {
      path: ["code"],
      message: `its PD may not spawn "${config.code}"`,
      hint: `give the PD spawns: [${config.code}], and that PD start: spawned`,
    };
  }
  // A server that could not be described has an error of its own.
  if (rdes.some(({ services }) => !services)) return;
  const all = rdes.flatMap(({ name, services }) => targetsOf(name, services!));
  yield* toolProblems(config, all);
}

function* toolProblems({ tools, code }: Config, all: Target[]): Iterable<ConfigProblem> {
  const usable = all.filter(canBeTool);
  for (const [index, key] of tools?.entries() ?? []) {
    if (usable.some((target) => target.key === key)) continue;
    const path = ["tools", index];
    yield all.some((target) => target.key === key)
      ? {
        path,
        message: `${key} takes or gives a handle, which cannot cross MCP`,
        hint: "let run_code call it, or put a server of your own in front of it",
      }
      : {
        path,
        message: `its PD can call no method ${key}`,
        hint: `it can call ${usable.map(({ key }) => key).join(", ") || "none"}`,
      };
  }
  const taken = new Map(code === undefined ? [] : [[RUN_CODE, "`code`"]]);
  for (const target of usable.filter(({ key }) => tools?.includes(key) ?? true)) {
    const [name, owner] = [nameOf(target), `${target.key} of ${target.service.name}`];
    if (taken.has(name)) {
      yield {
        path: tools ? ["tools", tools.indexOf(target.key)] : [],
        message: `${taken.get(name)} and ${owner} would both be the tool ${name}`,
        hint: "rename the RDE, or list the tools that you want in `tools`",
      };
    }
    taken.set(name, owner);
  }
}
