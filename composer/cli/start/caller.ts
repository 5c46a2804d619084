/**
 * `deno task` runs us in the checkout, but relative paths are the caller's. The task runner stays
 * in the caller's folder; its `INIT_CWD` would do, except that an outer runner's value wins.
 */
export function returnToCaller(): void {
  if (!Deno.env.has("BULKHEAD_TASK")) return;
  Deno.env.delete("BULKHEAD_TASK");
  Deno.chdir(`/proc/${Deno.ppid}/cwd`);
}
