/** Has each plugin with a `checkConfig` hook test its config against its PD, in the sandbox. */
import { permissionsOf } from "../description/grants.ts";
import { describe } from "../sandbox/describe.ts";
import { type Built, describedAs, type Plugin } from "./build_plugins.ts";
import { readFailure } from "./describe_failure.ts";

/** It needs every manifest, so it comes last. A PD that is partly unreadable would mislead a hook. */
export async function runConfigHooks(built: Built): Promise<void> {
  const { description, damage, plugins } = built;
  if (damage.touches(["capabilities"])) return;
  const ready = plugins.filter(({ manifest, configIssues, pd, configAt }) =>
    manifest?.checksConfig && configIssues?.length === 0 && description.pds.has(pd) &&
    !damage.touches(["pds", pd]) && !damage.touches(configAt)
  );
  await Promise.all(ready.map(async (plugin) => {
    const result = await describe(plugin.bundle!, [plugin.config], {
      ...describedAs(built, plugin),
      surroundings: surroundingsOf(built, plugin),
    });
    if (result.ok) plugin.hookIssues = result.configIssues[0];
    else plugin.describeFailure = readFailure(result.message, plugin.bundle!);
  }));
}

function surroundingsOf({ description, served, grantsOf }: Built, { pd }: Plugin): object {
  const { rdes, spawns, stdio } = description.pds.get(pd)!;
  return {
    rdes: Array.from(rdes, ([name, { server, space, delegate }]) => {
      const manifest = served.get(server)?.manifest;
      const services = manifest?.kind === "server" ? manifest.provides : undefined;
      return { name, server, space, delegate, services };
    }),
    permissions: permissionsOf(grantsOf(pd)),
    spawns,
    stdio,
  };
}
