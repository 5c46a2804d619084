/** Schemas for the config of the standard plugins. */
import * as z from "zod";

const MiB = 2 ** 20;
const BYTES = { B: 1, kB: 1e3, MB: 1e6, GB: 1e9, TB: 1e12 };
const BINARY_BYTES = { KiB: 1024, MiB, GiB: 1024 * MiB, TiB: MiB * MiB };
const MILLISECONDS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

/** Bytes, from text such as `64MiB`. */
export const size = quantity({ ...BYTES, ...BINARY_BYTES }, { example: "64MiB", max: 2 ** 50 });

/** Milliseconds, from text such as `30s`. */
export const duration = quantity(MILLISECONDS, { example: "30s", max: 2 ** 31 - 1 });

export const spaceName = z.string()
  .regex(/^[^\s*\p{C}]{1,128}$/u, 'use 1 to 128 characters, with no space or "*"');

/** The spaces that a server creates besides its default one. */
export const spaceNames = z.array(spaceName).default([]);

function quantity(
  units: Record<string, number>,
  { example, max }: { example: string; max: number },
): z.ZodType<number, string> {
  const names = Object.keys(units);
  const pattern = new RegExp(`^(\\d+(?:\\.\\d+)?) ?(${names.join("|")})$`);
  const help = `write a number and one of ${names.join(", ")}, such as ${example}`;
  return z.string(help).regex(pattern, help).transform((text) => {
    const [, amount, unit] = pattern.exec(text)!;
    return Math.round(Number(amount) * units[unit]);
  }).pipe(z.number().min(1, "it must be more than zero").max(max, "it is too large"));
}
