/** Where the operator's socket of a description is. It depends on no variable, so any shell finds it. */
import { join, resolve } from "node:path";
import { digest } from "./digest.ts";
import { realPath } from "./paths.ts";
import { Failure } from "./errors.ts";

export function operatorFolder(): string {
  return `/tmp/bulkhead-${Deno.uid()}`;
}

/** Another user could have made it first, to stand in for the sockets in it. */
export function makeOperatorFolder(): string {
  const folder = operatorFolder();
  Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
  const { isDirectory, uid, mode } = Deno.lstatSync(folder);
  if (!isDirectory || uid !== Deno.uid() || (mode! & 0o077) !== 0) {
    throw new Failure(`${folder} must be a folder that only you can open; remove it and try again`);
  }
  return folder;
}

export async function operatorAddress(
  file: string,
  node?: string,
): Promise<{ socket: string; lock: string }> {
  const folder = makeOperatorFolder();
  const name = await systemKey(realPath(resolve(file)), node);
  return { socket: join(folder, `${name}.sock`), lock: join(folder, `${name}.lock`) };
}

/** A file name for what belongs to one running description, or to one node's share of it. */
export async function systemKey(file: string, node?: string): Promise<string> {
  return (await digest(node === undefined ? file : `${file}\0${node}`)).slice(0, 32);
}
