/** Schemas for the config of the standard plugins. */
import * as z from "zod";
import { parseDuration, parseSize } from "../../schemas/quantities.ts";

/** Bytes, from text such as `64MiB`. */
export const size = quantity(parseSize, "write a size above zero with a unit, such as 64MiB");

/** Milliseconds, from text such as `30s`. */
export const duration = quantity(parseDuration, "write a duration from 1ms to 24d, such as 30s");

export const spaceName = z.string()
  .regex(/^[^\s*\p{C}]{1,128}$/u, 'use 1 to 128 characters, with no space or "*"');

/** The spaces that a server creates besides its default one. */
export const spaceNames = z.array(spaceName).default([]);

function quantity(
  parse: (text: string) => number | undefined,
  help: string,
): z.ZodType<number, string> {
  return z.string(help).transform((text) => parse(text) ?? 0).pipe(z.number().min(1, help));
}
