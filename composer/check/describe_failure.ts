import { pathToFileURL } from "node:url";
import type { Bundle } from "../plan/plan.ts";

/** Why a plugin could not be loaded to be described. */
export interface DescribeFailure {
  message: string;
  /** The innermost place in the user's own code. */
  origin?: { file: string; line: number; column: number };
}

/** `text` is the plugin's: a message, then stack frames. It may name only the plugin's own files. */
export function readFailure(text: string, { files }: Bundle): DescribeFailure {
  const [message, ...frames] = text.split(/\n +at /);
  const byUrl = new Map(files.map((file) => [pathToFileURL(file).href, file]));
  for (const frame of frames) {
    const place = frame.split(/\s/).at(-1)!;
    const [, url, line, column] = /^\(?(file:.+):(\d{1,9}):(\d{1,9})\)?$/.exec(place) ?? [];
    const file = byUrl.get(url);
    if (file) return { message, origin: { file, line: Number(line), column: Number(column) } };
  }
  return { message };
}
