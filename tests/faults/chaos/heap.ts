import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

let collect;

/** The bytes that this process's JavaScript still refers to. */
export function liveBytes() {
  setFlagsFromString("--expose-gc");
  collect ??= runInNewContext("gc");
  collect();
  const { heapUsed, external } = Deno.memoryUsage();
  return heapUsed + external;
}
