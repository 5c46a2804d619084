import { group } from "../base/group.ts";
import type { Lifecycle } from "./lifecycle.ts";
import { relianceOf } from "./reliance.ts";

/**
 * Stops each PD once those that rely on it have gone. Until its turn a PD is as ever, so a client
 * that is saving its state can still start one on demand.
 */
export async function stopInOrder(life: Lifecycle, reason: string): Promise<void> {
  const { plan, units } = life.registry;
  const users = group(
    [...relianceOf(plan)].flatMap(([user, used]) => [...used].map((pd) => [pd, user] as const)),
  );
  const stopped = new Map(plan.pds.map(({ name }) => [name, Promise.withResolvers<void>()]));
  await Promise.all(plan.pds.map(async ({ name, start }) => {
    // One that has yet to boot has nothing that its clients could still need.
    if (start !== "boot" || units.get(name)!.everReady) {
      await Promise.all((users.get(name) ?? []).map((user) => stopped.get(user)!.promise));
    }
    await stopPd(life, name, reason);
    stopped.get(name)!.resolve();
  }));
}

/** Stops all the units of one PD. Its workers go first, as they may use its other servers. */
export async function stopPd(life: Lifecycle, name: string, reason: string): Promise<void> {
  const { units } = life.registry;
  await Promise.all(units.get(name)!.workers.map((worker) => life.stop(worker, reason)));
  await Promise.all(
    units.of(name).map(async (unit) => {
      // A job that has been spawned is a call that has begun, even if its code has yet to reach it.
      if (unit.replaced && unit.role.spawned === "job") {
        await unit.changes.until(() => !unit.instance, unit.pd.limits.shutdown);
        unit.instance?.kill({ kind: "stopped", reason });
      }
      await life.stop(unit, reason);
    }),
  );
}
