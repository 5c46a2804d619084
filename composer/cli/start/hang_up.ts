/**
 * Under `nohup`, SIGHUP is to stay ignored. Deno puts a handler of its own in place half a second
 * after it starts, so the fact must be noted before that, as bin/bulkhead also does.
 */
const MARK = "BULKHEAD_NOHUP";

export function keepIgnoringHangUp(): void {
  if (!ignoresHangUp() && !isIgnoredNow()) return;
  Deno.env.set(MARK, "1");
  Deno.addSignalListener("SIGHUP", () => {});
}

export function ignoresHangUp(): boolean {
  return Deno.env.has(MARK);
}

function isIgnoredNow(): boolean {
  try {
    return /^SigIgn:.*[13579bdf]$/m.test(Deno.readTextFileSync("/proc/self/status"));
  } catch {
    return false;
  }
}
