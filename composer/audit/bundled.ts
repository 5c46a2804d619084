/** What a PD's bundles take from beyond the description's folder. */
import { isWithin } from "../base/paths.ts";
import type { Bundle, PdPlan, Plan } from "../plan/plan.ts";

export function packagesOf(pd: PdPlan): string[] {
  return [...new Set(bundlesOf(pd).flatMap(({ packages }) => packages))].sort();
}

export function outsideFilesOf(pd: PdPlan, { folder }: Plan): string[] {
  const files = new Set(bundlesOf(pd).flatMap(({ files }) => files));
  return [...files].filter((file) => !isWithin(file, folder)).sort();
}

function bundlesOf({ main, servers, template }: PdPlan): Bundle[] {
  return [...main ? [main] : [], ...servers].map(({ bundle }) => bundle).concat(
    template?.bundles ?? [],
  );
}
