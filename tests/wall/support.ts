import assert from "node:assert/strict";
import { join } from "node:path";
import { launcher } from "../../composer/sandbox/choose_launcher.ts";

/** `Deno.test`, for a test that needs a C compiler and every protection of the kernel. */
export function wallTest(name, fn) {
  const lacks = [...launcher().lacks(), ...hasCompiler() ? [] : ["a C compiler"]];
  if (lacks.length === 0) return Deno.test(name, fn);
  assert(!Deno.env.has("CI") || Deno.env.has("BULKHEAD_LAUNCHER"), `CI lacks ${lacks}`);
  Deno.test.ignore(`${name} (skipped, for want of ${lacks.join(", ")})`, fn);
}

function hasCompiler() {
  try {
    return new Deno.Command("cc", { args: ["--version"] }).outputSync().success;
  } catch {
    return false;
  }
}

export async function compile(source, output, ...flags) {
  const args = ["-w", "-pthread", ...flags, "-o", output, join(import.meta.dirname, source)];
  const { success, stderr } = await new Deno.Command("cc", { args }).output();
  assert(success, new TextDecoder().decode(stderr));
}

export function isAlive(pid) {
  try {
    return !/\) Z /.test(Deno.readTextFileSync(`/proc/${pid}/stat`));
  } catch {
    return false;
  }
}
