import { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import { Failure } from "../base/errors.ts";
import { decodeText, readText } from "../description/read_text.ts";
import { DESCRIPTION_LIMITS } from "../description/limits.ts";
import { printable } from "../base/printable.ts";
import { operate } from "../supervisor/operator_client.ts";
import type { ModelState } from "../model/model_state.ts";

const MAX_CSV_BYTES = 256 * 1024 * 1024;
/** A line that no description has: cells with no colon or comment, of which one is NODE_TYPE. */
const HEADER = /^(?=[^:#\n\u2028\u2029]*$)(?=.*[,;\t|]).*NODE[ _]TYPE/im;

/**
 * The model state in a CSV, or else that of the running system which the file describes. Warns on
 * standard error of each PD that is marked as missing.
 */
export async function loadModel(file: string, node?: string): Promise<ModelState> {
  const state = await isCsv(file)
    ? await readCsv(file)
    : await operate({ system: file, node }, { command: "model" });
  for (const { label } of state.nodes.filter(({ missing }) => missing)) {
    console.error(`warning: ${printable(label)} did not answer, so its resources are missing`);
  }
  return state;
}

async function readCsv(file: string): Promise<ModelState> {
  const { parseModelCsv } = await import("../model/parse_model_csv.ts");
  const { text, problem } = decodeText(await readBytes(file));
  if (!problem) return parseModelCsv(text, file);
  const line = text.slice(0, problem.span.start).split("\n").length;
  throw new Failure(`${file}:${line}: ${problem.message}; ${problem.hint}`);
}

async function isCsv(file: string): Promise<boolean> {
  if (/\.(csv|tsv|txt)$/i.test(file)) return true;
  const info = await Deno.stat(file).catch(() => undefined);
  if (!info?.isFile || /\.(ya?ml|json)$/i.test(file)) return info?.isFifo === true;
  return info.size > DESCRIPTION_LIMITS.fileBytes || HEADER.test(readText(file).text);
}

async function readBytes(file: string): Promise<Uint8Array> {
  const tooLarge = new Failure(`${file}: a model CSV may be at most 256 MiB`);
  try {
    if ((await Deno.stat(file)).size > MAX_CSV_BYTES) throw tooLarge;
    const chunks = [];
    let size = 0;
    for await (const chunk of createReadStream(file, { highWaterMark: 1024 * 1024 })) {
      size += chunk.length;
      if (size > MAX_CSV_BYTES) throw tooLarge;
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } catch (error) {
    if (error === tooLarge) throw error;
    const why = error instanceof Deno.errors.NotFound
      ? "it does not exist"
      : (error as Error).message;
    throw new Failure(`cannot read ${file}: ${why}`);
  }
}
