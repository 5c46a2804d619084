import { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import { Failure } from "../cli/command.ts";
import { printable } from "../printable.ts";
import { operate } from "../supervisor/operator_client.ts";
import type { ModelState } from "./model_state.ts";

const MAX_CSV_BYTES = 256 * 1024 * 1024;

/**
 * The model state in a CSV, or else that of the running system which the file describes. Warns on
 * standard error of each PD that is marked as missing.
 */
export async function loadModel(file: string): Promise<ModelState> {
  const state = await isCsv(file) ? await readCsv(file) : await operate(file, { command: "model" });
  for (const { label } of state.nodes.filter(({ missing }) => missing)) {
    console.error(`warning: ${printable(label)} did not answer, so its resources are missing`);
  }
  return state;
}

async function readCsv(file: string): Promise<ModelState> {
  const { parseModelCsv } = await import("./parse_model_csv.ts");
  return parseModelCsv(decode(await readBytes(file), file), file);
}

async function isCsv(file: string): Promise<boolean> {
  if (/\.(csv|tsv|txt)$/i.test(file)) return true;
  return (await Deno.stat(file).catch(() => undefined))?.isFifo === true;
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
    const why = error instanceof Deno.errors.NotFound ? "no such file" : (error as Error).message;
    throw new Failure(`cannot read ${file}: ${why}`);
  }
}

function decode(bytes: Uint8Array, file: string): string {
  const [first, second] = bytes;
  let encoding = "utf-8";
  if ((first === 0xff && second === 0xfe) || second === 0) encoding = "utf-16le";
  if ((first === 0xfe && second === 0xff) || first === 0) encoding = "utf-16be";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const line = new TextDecoder(encoding).decode(bytes).split("\ufffd", 1)[0].split("\n").length;
    throw new Failure(
      `${file}:${line}: the text is not ${encoding.toUpperCase()}; save it as UTF-8`,
    );
  }
}
