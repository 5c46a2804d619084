/** Each grant means to Deno exactly what it says. */
import { relative } from "node:path";
import type { Finding } from "../../description/finding.ts";
import type { PermissionKind } from "../../plan/plan.ts";
import { isWithheld } from "../../plan/env_grants.ts";
import type { Grant } from "../../description/grants.ts";
import { parseHost } from "../../../schemas/hosts.ts";
import { SYS_NAMES } from "../../plan/sys_names.ts";
import type { Subject } from "../subject.ts";

/** Deno splits its lists at commas. Paths are passed relative to the description's folder. */
export function* commas({ grants, folder, quote }: Subject): Iterable<Finding> {
  for (const { text, path, at } of grants) {
    if (text === true || !(path ? relative(folder, path) : text).includes(",")) continue;
    yield {
      code: "comma-in-grant",
      message: `${quote(at)} contains a comma, where Deno would split it into two grants`,
      hint: "list each entry by itself; a path with a comma has to be renamed",
      at,
    };
  }
}

export function* badPaths({ grants, quote }: Subject): Iterable<Finding> {
  for (const { text, at } of entries(grants, "read", "write", "run", "ffi", "exec", "native")) {
    const bad = (fault: string, hint: string): Finding => ({
      code: "bad-path",
      message: `${quote(at)} ${fault}`,
      hint,
      at,
    });
    if (text.trim() === "") yield bad("is empty", `write "." for the description's folder`);
    else if (/\p{Cc}/u.test(text)) yield bad("contains a control character", "remove it");
    else if (/^~(\/|$)/.test(text)) {
      yield bad("starts with ~, which is not expanded", 'write "${HOME}"');
    } else if (/(^|\/)\*|\*$/.test(text)) {
      yield bad(
        "has a *, but a grant is not a pattern",
        "grant the folder, which covers all in it",
      );
    }
  }
}

export function* badHosts({ grants, quote }: Subject): Iterable<Finding> {
  for (const { text, at } of entries(grants, "net")) {
    const host = parseHost(text);
    if (!("code" in host)) continue;
    const fault = host.code === "bad-port" ? "does not have a valid port" : "is not a valid host";
    yield { ...host, message: `${quote(at)} ${fault}`, at };
  }
}

export function* badVariableNames({ grants, quote }: Subject): Iterable<Finding> {
  for (const { text, at } of entries(grants, "env")) {
    if (text !== "" && /^[^=*\s\p{Cc}]*\*?$/u.test(text)) continue;
    yield {
      code: "bad-env",
      message: `${quote(at)} is not the name of an environment variable`,
      hint: "write a name such as TOKEN, or a prefix such as APP_*; the value comes from outside",
      at,
    };
  }
}

export function* reservedVariables({ grants, quote }: Subject): Iterable<Finding> {
  for (const { text, at } of entries(grants, "env")) {
    if (!isWithheld(text)) continue;
    yield {
      severity: "warning",
      code: "reserved-variable",
      message: `${quote(at)} would configure the runtime itself, so it is withheld from every PD`,
      hint: "remove it, or pass the value through config",
      at,
    };
  }
}

export function* badSysNames({ grants, quote }: Subject): Iterable<Finding> {
  for (const { text, at } of entries(grants, "sys")) {
    if (SYS_NAMES.includes(text)) continue;
    yield {
      code: "bad-sys",
      message: `Deno has no system information named ${quote(at)}`,
      hint: `the names are ${SYS_NAMES.join(", ")}`,
      at,
      choices: () => SYS_NAMES,
    };
  }
}

/** The listed entries of some kinds, less those that `commas` reports. */
function entries(grants: Grant[], ...kinds: PermissionKind[]): (Grant & { text: string })[] {
  return grants.filter((grant): grant is Grant & { text: string } =>
    kinds.includes(grant.kind) && grant.text !== true && !grant.text.includes(",")
  );
}
