import process from "node:process";

let collect;

/** The bytes that this process's JavaScript still refers to. */
export function liveBytes() {
  // Most PDs are killed before anyone asks, and start sooner without these modules.
  process.getBuiltinModule("node:v8").setFlagsFromString("--expose-gc");
  collect ??= process.getBuiltinModule("node:vm").runInNewContext("gc");
  collect();
  const { heapUsed, external } = Deno.memoryUsage();
  return heapUsed + external;
}

/** The part of those that is bytecode and machine code, of which V8 makes more as code gets hot. */
export function compiledBytes() {
  return process.getBuiltinModule("node:v8").getHeapSpaceStatistics()
    .filter(({ space_name }) => /code|trusted/.test(space_name))
    .reduce((sum, { space_used_size }) => sum + space_used_size, 0);
}
