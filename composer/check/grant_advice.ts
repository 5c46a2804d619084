/**
 * From what a PD was denied to the narrowest grants that lift it. Each entry passes `check`. A plugin
 * chooses what it asks for, so an entry that would undo the sandbox carries a warning.
 */
import { basename, dirname, relative, resolve } from "node:path";
import { cacheRoot } from "../base/cache_folder.ts";
import { isWithin, kindOnDisk, looksLikeFile, overlap, realPath } from "../base/paths.ts";
import { isReservedVariable } from "../plan/env_grants.ts";
import { parseHost } from "../../schemas/hosts.ts";
import { type PdPlan, type PermissionKind, type Plan, runsNativeCode } from "../plan/plan.ts";
import { SYS_NAMES } from "../plan/sys_names.ts";
import type { Denial } from "../sandbox/denial.ts";
import { ownFiles } from "./own_files.ts";

export interface AdvisedGrant {
  kind: PermissionKind;
  /** As a description would have it, before `$` is escaped; or `true` for no limit. */
  entry: string | true;
  note?: string;
}

export interface Advice {
  grants: AdvisedGrant[];
  /** Sentences about the denials that no grant lifts. */
  impossible: string[];
}

export interface Context {
  plan: Pick<Plan, "file" | "folder">;
  pd: Pick<PdPlan, "permissions" | "main" | "servers">;
  /** The package that a path lies in, and that path as the package is installed. */
  packageAt(path: string): { name: string; path: string; fetched: boolean } | undefined;
}

const UNDOES = "UNDOES THE SANDBOX";
/** What a description cannot say in a path: a comma, a control character or a pattern. */
const UNSPEAKABLE = /[,\p{Cc}]|\/\*|\*$/u;

export function adviseGrants(denials: Denial[], context: Context): Advice {
  const native = runsNativeCode(context.pd.permissions) ||
    denials.some(({ kind, subject }) => (kind === "run" || kind === "ffi") && subject);
  const all = denials.map((denial) => advise(denial, { ...context, native }));
  const grants = all.filter((each) => typeof each !== "string");
  return {
    grants: grants.filter((grant, index) =>
      !grants.some((other, at) =>
        other.kind === grant.kind &&
        (other.entry === grant.entry ? at < index : covers(other, grant, context.plan.folder))
      )
    ),
    impossible: [...new Set(all.filter((each) => typeof each === "string"))],
  };
}

function advise(
  { kind, subject }: Denial,
  context: Context & { native: boolean },
): AdvisedGrant | string {
  const cannot = (why: string) =>
    `${kind} access${subject ? ` to ${subject}` : ""} cannot be granted: ${why}`;
  switch (kind) {
    case "import":
      return cannot("a PD imports only what is bundled or installed");
    case "all":
      return cannot("Deno keeps /proc, /sys and most of /dev from every sandboxed program");
    case "read":
    case "write":
      return subject ? pathGrant(kind, subject, context) : { kind, entry: true, note: UNDOES };
    case "net":
      if (!subject) return { kind, entry: true };
      return hostGrant(subject, context.pd.permissions.net) ??
        cannot("only net: true allows it, and never with exec or native");
    case "env":
      if (!subject) return { kind, entry: true, note: "every variable, secrets included" };
      return /^[^=*,\s\p{Cc}]+$/u.test(subject) && !isReservedVariable(subject)
        ? { kind, entry: subject }
        : cannot("no PD is given that variable");
    case "sys":
      if (subject && SYS_NAMES.includes(subject)) return { kind, entry: subject };
      return { kind, entry: true, note: subject && `Deno has no narrower grant for ${subject}` };
    case "run":
    case "ffi": {
      if (!subject) return cannot("it reaches outside the sandbox");
      const entry = codeEntry(kind, subject, context);
      if (UNSPEAKABLE.test(entry)) return cannot("a grant cannot name that file");
      return { kind: kind === "run" ? "exec" : "native", entry };
    }
  }
}

function pathGrant(
  kind: "read" | "write",
  subject: string,
  context: Context & { native: boolean },
): AdvisedGrant {
  const { folder } = context.plan;
  const hidden = { "<TMP>": "/tmp", "<CWD>": folder, "<exec_path>": Deno.execPath() }[subject];
  const wanted = resolve(folder, hidden ?? subject);
  let path = wanted;
  while (UNSPEAKABLE.test(fromFolder(path, folder)) || path.endsWith(" ")) path = dirname(path);
  if (kind === "write" && !kindOnDisk(path) && looksLikeFile(path)) {
    // The kernel must know each file of a PD with native code, and a missing folder must be made.
    if (context.native || !kindOnDisk(dirname(path))) path = dirname(path);
  }
  const danger = dangerOf(kind, realPath(path), context);
  const note = danger
    ? `${UNDOES}: ${danger}`
    : path !== wanted
    ? "the whole folder, as the file in it cannot be granted by itself"
    : kindOnDisk(path) === "folder"
    ? "a folder, with all that is in it"
    : undefined;
  return { kind, entry: fromFolder(path, folder), note };
}

function dangerOf(kind: "read" | "write", path: string, { plan, pd }: Context): string | undefined {
  if (path === "/") return "it covers every file";
  if (overlap(path, "/proc")) return "it shows other processes";
  if (overlap(path, realPath(cacheRoot()))) return "it covers Bulkhead's cache";
  if (kind === "read") return undefined;
  if (ownFiles().some((own) => overlap(own, path))) return "it covers Bulkhead's own files";
  const code = [...pd.servers, ...pd.main ? [pd.main] : []].flatMap(({ bundle }) => bundle.files);
  const changes = [plan.file, ...code].some((file) => isWithin(file, path));
  return changes || path.includes("/node_modules") ? "it lets the PD change code" : undefined;
}

function hostGrant(subject: string, granted: string[] | true = []): AdvisedGrant | undefined {
  const parsed = parseHost(subject);
  if ("code" in parsed || subject.includes(",")) return undefined;
  const anyPort = parsed.port === 0 || granted !== true && granted.includes(`${parsed.host}:0`);
  if (!anyPort) return { kind: "net", entry: subject };
  return { kind: "net", entry: parsed.host, note: "with no port, as port 0 picks any" };
}

function codeEntry(kind: "run" | "ffi", subject: string, { plan, packageAt }: Context): string {
  if (!subject.includes("/") && kind === "run") return subject;
  const path = resolve(plan.folder, subject);
  const owner = packageAt(path);
  if (owner && kind === "ffi") return owner.name;
  // A fetched package lies in the cache, so its program is granted by name.
  return owner?.fetched ? basename(path) : fromFolder(owner?.path ?? path, plan.folder);
}

function covers(wide: AdvisedGrant, narrow: AdvisedGrant, folder: string): boolean {
  if (wide.entry === true || narrow.entry === true) return wide.entry === true;
  if (wide.kind === "net") return narrow.entry.startsWith(`${wide.entry}:`);
  return (wide.kind === "read" || wide.kind === "write") &&
    isWithin(resolve(folder, narrow.entry), resolve(folder, wide.entry));
}

function fromFolder(path: string, folder: string): string {
  if (path === folder) return ".";
  return isWithin(path, folder) ? `./${relative(folder, path)}` : path;
}
