import { join } from "node:path";
import { ROOT } from "../support/cli.ts";

/** The arguments of Deno that run the command as `deno task` does. */
export const BULKHEAD = ["run", "-A", "-q", join(ROOT, "bin/bulkhead.ts")];

export async function output(command, args, options) {
  const { success, stdout, stderr } = await new Deno.Command(command, { args, ...options })
    .output();
  const text = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes)).join("");
  if (!success) throw new Error(`${command} ${args.join(" ")} failed:\n${text}`);
  return text;
}

/** A contender that runs a command from start to exit. */
export function timed(command, args, options) {
  return async () => {
    const began = performance.now();
    await output(command, args, options);
    return { ms: performance.now() - began };
  };
}

export function figuresIn(text) {
  return JSON.parse(/figures (.*)/.exec(text)[1]);
}

/** Runs each contender once a round, so that all meet the same weather, and takes the medians. */
export async function inTurns(rounds, contenders) {
  const runs = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, measure] of Object.entries(contenders)) runs[name].push(await measure());
  }
  return mapValues(
    runs,
    (all) => mapValues(all[0], (_, key) => median(all.map((run) => run[key]))),
  );
}

function mapValues(object, change) {
  return Object.fromEntries(
    Object.entries(object).map(([key, value]) => [key, change(value, key)]),
  );
}

function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[sorted.length >> 1] + sorted[sorted.length - 1 >> 1]) / 2;
}

export function atLeast(work, target, measured, unit = "×") {
  return [work, `≥ ${target}${unit}`, `${show(measured)}${unit}`, verdict(measured >= target)];
}

export function atMost(work, target, measured, unit = "×") {
  return [work, `≤ ${target}${unit}`, `${show(measured)}${unit}`, verdict(measured <= target)];
}

function verdict(met) {
  return met ? "met" : "missed";
}

function show(cell) {
  if (typeof cell !== "number") return cell ?? "";
  return cell.toLocaleString("en", { maximumSignificantDigits: 3 });
}

/** Prints Markdown. */
export function table(head, rows) {
  const cells = [head, ...rows].map((row) => row.map(show));
  const widths = head.map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  cells.splice(1, 0, widths.map((width) => "-".repeat(width)));
  for (const row of cells) {
    console.log(`| ${row.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`);
  }
  console.log();
}

/** A field of a file in a process's folder in /proc, in MiB. */
export function mebibytes(pid, file, field) {
  const text = Deno.readTextFileSync(`/proc/${pid}/${file}`);
  return Number(new RegExp(`^${field}:\\s+(\\d+)`, "m").exec(text)[1]) / 1024;
}
