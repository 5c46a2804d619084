/** What a PD gains as a spawner or a template, besides the authority that passes between the two. */
import { isWithin } from "../base/paths.ts";
import type { Change, Gain } from "./change.ts";

export function* spawnGains({ before, after, was, pd, old }: Change): Iterable<Gain> {
  for (const template of after.graph.templatesOf(pd)) {
    if (old?.spawns?.includes(was.pds.get(template)?.name ?? "")) continue;
    const message = `may now spawn "${after.show(template.name)}"`;
    yield { kind: "spawn", message, at: ["pds", pd.name, "spawns"] };
  }
  const had = old ? before.pds.get(old)!.plugins : [];
  for (const { value, shown, at } of after.pds.get(pd)!.plugins) {
    if (had.some((folder) => isWithin(value, folder.value))) continue;
    yield { kind: "spawn", message: `may now run the plugins in ${shown}`, at };
  }
}
