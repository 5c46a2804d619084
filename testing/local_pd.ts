/** The plans of the PDs that run in the test's process. */
import { type Bundle, NO_LINKS, type PdPlan } from "../composer/plan/plan.ts";
import { describe } from "../runtime/describe.ts";
import { descriptionSchema } from "../schemas/description.ts";
import type { Manifest } from "../schemas/manifest.ts";

/** Their code is at hand, so nothing is bundled for them. */
const NO_BUNDLE: Bundle = { path: "/", hash: "", files: [], packages: [], definesMain: true };

const DEFAULTS = descriptionSchema.parse({ version: 1, name: "", pds: { pd: {} } }).pds.get("pd")!;

/** A PD that has nothing, with the defaults of a description. */
export function emptyPd(name: string): PdPlan {
  const { start, restart, limits } = DEFAULTS;
  return {
    ...{ name, start, restart, limits },
    identity: { pd: name, sid: name, capabilities: [] },
    permissions: {},
    links: NO_LINKS,
    args: [],
    servers: [],
    rdes: [],
    variables: [],
  };
}

/** What a plan holds of a server's or a main's code. */
export async function localCode(
  definition: object,
): Promise<{ bundle: Bundle; manifest: Manifest }> {
  const { manifest } = await describe({ default: definition }, []);
  return { bundle: NO_BUNDLE, manifest };
}
