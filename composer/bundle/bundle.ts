/**
 * Turns an entry into one self-contained module in the cache. This file is the warm path: it loads
 * the bundler only when no earlier outcome still holds.
 */
import { dirname } from "node:path";
import { Failure } from "../base/errors.ts";
import type { Bundle } from "../plan/plan.ts";
import { ROOT } from "../base/root.ts";
import { type Boundary, judgeBy } from "./boundary.ts";
import type { Job, Outcome, Recipe } from "./build.ts";
import { verifiedBundle } from "./bundle_cache.ts";
import { stillHold } from "./observations.ts";
import { GLOBAL_FETCH, isOwn, LOADER } from "./own_files.ts";
import type { BundleProblem } from "./problem.ts";
import { withinBoundary } from "./readable_packages.ts";
import { loadRecipe, storeRecipe } from "./recipes.ts";

export type { Boundary, BundleProblem };

export interface BundleOptions extends Pick<Job, "main" | "progress"> {
  /** Hears of all that went into the bundle. */
  forBuild?(made: Made): void;
}

export interface Made {
  job: Job;
  recipe: Recipe;
  bundle: Bundle;
}

/** For an entry that is Bulkhead's own. */
export const NO_BOUNDARY: Boundary = { description: "/", sources: [], forbidden: [] };

type Result = ({ ok: true; bundle: Bundle } | { ok: false; problems: BundleProblem[] }) & {
  /** The user's paths that it looked at, as they were spelt, whether or not a file was there. */
  consulted: string[];
};

/** An outcome, and when it was made and last found to hold, as counts of `calls`. */
interface Known {
  outcome: Outcome;
  madeAt: number;
  heldAt: number;
}

/** The calls for one entry take turns, so that each can use what the one before it built. */
interface Slot {
  key: string;
  turn: Promise<unknown>;
  built?: Known;
  failed?: Known;
}

/** Spawned plugins come and go. One whose slot was dropped is found again by its recipe. */
const MOST_SLOTS = 256;

/** The least recently used is first. */
const slots = new Map<string, Slot>();
let calls = 0;

/** `entry` is an absolute path, `std:NAME` or `npm:PACKAGE`. */
export function bundle(
  entry: string,
  boundary: Boundary,
  options: BundleOptions = {},
): Promise<Result> {
  // Which package a name means depends on the project around the description.
  const inProject = /^(npm|jsr):/.test(entry) || boundary.template;
  const kind = [
    options.main === true,
    boundary.readable !== undefined,
    boundary.template,
    !options.forBuild,
  ];
  const key = JSON.stringify([
    ROOT,
    entry,
    entry.startsWith("std:") || boundary.build,
    inProject ? dirname(boundary.description) : "",
    kind,
  ]);
  const slot = slots.get(key) ?? { key, turn: Promise.resolve() };
  slots.delete(key);
  slots.set(key, slot);
  if (slots.size > MOST_SLOTS) slots.delete(slots.keys().next().value!);
  const request = { ...options, entry, boundary, calledAt: ++calls };
  const result = slot.turn.then(() => bundleInTurn(slot, request));
  slot.turn = result.catch(() => {});
  return result;
}

/** The path of the bundled runtime, which every PD starts with. */
export function bundleLoader(): Promise<string> {
  return bundleOwn(LOADER);
}

/** The path of the bundle of one of `OWN_ENTRIES`, with the libraries that it imports. */
export async function bundleOwn(entry: string): Promise<string> {
  return (await ownBundle(entry)).path;
}

/** The module that routes a PD's global `fetch` through `std:fetch`. */
export function bundleGlobalFetch(): Promise<Bundle> {
  return ownBundle(GLOBAL_FETCH);
}

async function ownBundle(entry: string): Promise<Bundle> {
  const result = await bundle(entry, NO_BOUNDARY);
  if (result.ok) return result.bundle;
  const [{ file = entry, line = 1, message }] = result.problems;
  throw new Failure(`cannot bundle Bulkhead's runtime: ${file}:${line}: ${message}`);
}

interface Request extends Omit<Job, "forBuild">, BundleOptions {
  calledAt: number;
}

async function bundleInTurn(slot: Slot, request: Request): Promise<Result> {
  if (!slot.built) {
    const recipe = await loadRecipe<Recipe>(slot.key);
    if (recipe) slot.built = { outcome: { ...recipe, repeatable: true }, madeAt: 0, heldAt: 0 };
  }
  const unstamped = countUnstamped(slot.built);
  for (const known of [slot.built, slot.failed]) {
    const result = known && await applies(known, request) && await resultOf(known.outcome, request);
    if (!result) continue;
    // A file that had only just been saved has no stamp. Storing its new one spares the hashing.
    if (result.ok && unstamped > countUnstamped(slot.built)) {
      await storeRecipe(slot.key, known.outcome);
    }
    return result;
  }

  const { build } = await import("./build.ts");
  const heldAt = calls;
  const outcome = await build(request);
  slot["problems" in outcome ? "failed" : "built"] = { outcome, madeAt: calls, heldAt };
  if (!("problems" in outcome) && outcome.repeatable) await storeRecipe(slot.key, outcome);
  const result = await resultOf(outcome, request);
  if (!result) throw new Failure("a bundle changed in the cache as soon as it was written");
  return result;
}

function countUnstamped(known: Known | undefined): number {
  if (!known?.outcome.repeatable) return 0;
  return known.outcome.observations.contents.filter(([, , stamp]) => stamp === "").length;
}

/** Whether building for this request would end as the known build did. */
async function applies(known: Known, { boundary, calledAt }: Request): Promise<boolean> {
  const { outcome } = known;
  if (!outcome.repeatable && calledAt > known.madeAt) return false;
  const judge = judgeBy(boundary, outcome.entry);
  if (outcome.takes.some(judge)) return false;
  if ("problems" in outcome) {
    if (outcome.refused.some(([take, message]) => judge(take)?.message !== message)) return false;
  }
  if (calledAt <= known.heldAt) return true;
  const now = calls;
  if (!await stillHold(outcome.observations)) return false;
  known.heldAt = now;
  return true;
}

async function resultOf(outcome: Outcome, request: Request): Promise<Result | undefined> {
  const consulted = consultedBy(outcome);
  if ("problems" in outcome) return { ok: false, problems: outcome.problems, consulted };
  const { hash, files, packages, definesMain, survey } = outcome;
  const path = await verifiedBundle(hash);
  if (!path) return;
  const installed = survey && { installed: await withinBoundary(survey, request.boundary) };
  const bundle = { path, hash, files, packages, definesMain, ...installed };
  if (!request.entry.startsWith("std:")) {
    request.forBuild?.({ job: request, recipe: outcome, bundle });
  }
  return { ok: true, bundle, consulted };
}

const consultedPaths = new WeakMap<Outcome, string[]>();

function consultedBy(outcome: Outcome): string[] {
  const paths = consultedPaths.get(outcome) ?? outcome.observations.places
    .filter(([path, place]) =>
      !place.endsWith("/") && !isOwn(path) && !path.includes("/node_modules")
    )
    .map(([path]) => path);
  consultedPaths.set(outcome, paths);
  return paths;
}
