/** From the capabilities as written to the permissions that they stand for. */
import { resolve } from "node:path";
import type { Description } from "../../schemas/description.ts";
import type { Path } from "./tree.ts";
import { PERMISSION_KINDS, type PermissionKind, type Permissions } from "../plan/plan.ts";

/** One entry of a capability's list, or its `true`. */
export interface Grant {
  capability: string;
  kind: PermissionKind;
  at: Path;
  /** As the description has it, with variables filled in. */
  text: string | true;
  /** What it names on disk, if it is a path. */
  path?: string;
}

export function listGrants({ capabilities }: Description, folder: string): Grant[] {
  return [...capabilities].flatMap(([capability, kinds]) =>
    PERMISSION_KINDS.flatMap((kind): Grant[] => {
      const at = ["capabilities", capability, kind];
      const granted = kinds[kind] || [];
      if (granted === true) return [{ capability, kind, at, text: true }];
      return granted.map((text, index) => ({
        capability,
        kind,
        at: [...at, index],
        text,
        path: isPath(kind, text) ? resolve(folder, text) : undefined,
      }));
    })
  );
}

export function permissionsOf(grants: Grant[]): Permissions {
  const permissions: Permissions = {};
  for (const [kind, ofKind] of Map.groupBy(grants, ({ kind }) => kind)) {
    const entries = ofKind.map(({ path, text }) => path ?? text);
    permissions[kind] = entries.includes(true) ? true : [...new Set(entries as string[])];
  }
  return permissions;
}

function isPath(kind: PermissionKind, text: string): boolean {
  if (text === "") return false;
  if (kind === "run" || kind === "exec") return text.includes("/");
  return kind === "native" ? /^\.{0,2}(\/|$)/.test(text) : ["read", "write", "ffi"].includes(kind);
}
