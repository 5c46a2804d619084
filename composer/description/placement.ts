/** Which node runs what, in a description with a `cluster`. */
import type { Description } from "../../schemas/description.ts";
import type { Path } from "./tree.ts";

/** Sorted. A template runs wherever one of its spawners does. */
export function nodesOf({ pds }: Description, pd: string): string[] {
  const placed = pds.get(pd)?.start === "spawned"
    ? [...pds.values()].filter(({ spawns }) => spawns.includes(pd))
    : [pds.get(pd)];
  return [...new Set(placed.flatMap((each) => each?.node ?? []))].sort();
}

export function allNodes({ pds }: Description): string[] {
  return [...new Set([...pds.values()].flatMap(({ node = [] }) => node))].sort();
}

/**
 * Returns a test for the values that matter only on other nodes than `node`: what their PDs are
 * handed, and the capabilities that only those have. This machine may lack what they name.
 */
export function elsewhere(description: Description, node: string): (at: Path) => boolean {
  const { pds, servers } = description;
  const here = new Set([...pds.keys()].filter((pd) => nodesOf(description, pd).includes(node)));
  const held = new Set([...here].flatMap((pd) => pds.get(pd)!.capabilities));
  return ([section, name, key]) => {
    if (section === "capabilities") return key !== undefined && !held.has(String(name));
    const pd = section === "pds" ? name : section === "servers" && servers.get(String(name))?.pd;
    return typeof pd === "string" && !here.has(pd) &&
      ["config", "args", "env", "plugins"].includes(String(key));
  };
}
