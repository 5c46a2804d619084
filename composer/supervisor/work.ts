import type { PdAnswers } from "../../schemas/control.ts";
import { LIMITS } from "../../schemas/limits.ts";
import type { Instance } from "./unit.ts";

/** Past this many unanswered requests a PD is taken to be stuck, and is not asked again. */
const MAX_UNANSWERED = 256;

/** Settles with `work`, or with nothing if that fails or outlasts the deadline for work. */
export async function inTime<T>(
  work: Promise<T>,
  ms: number = LIMITS.workMs,
): Promise<T | undefined> {
  const late = Promise.withResolvers<undefined>();
  const timer = setTimeout(() => late.resolve(undefined), ms);
  try {
    return await Promise.race([work.catch(() => undefined), late.promise]);
  } finally {
    clearTimeout(timer);
  }
}

export async function askInTime<Type extends "model" | "stats">(
  { link, phase }: Instance,
  request: { type: Type },
): Promise<PdAnswers[Type] | undefined> {
  if (phase === "loading" || link.unanswered > MAX_UNANSWERED) return undefined;
  return await inTime(link.ask(request as { type: "model" })) as PdAnswers[Type] | undefined;
}
