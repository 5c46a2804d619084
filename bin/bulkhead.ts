/**
 * Starts the composer from a bundle of it in the cache. That is quicker than loading its sources
 * and libraries file by file, and it needs no import map, so it works wherever Bulkhead lies.
 */
import { Failure } from "../composer/base/errors.ts";
import { runComposer } from "../composer/cli/start/cached_composer.ts";
import { keepIgnoringHangUp } from "../composer/cli/start/hang_up.ts";
import { followLaunchers } from "../composer/cli/start/launchers.ts";

keepIgnoringHangUp();
followLaunchers();
const status = await runComposer().catch((error) => {
  if (!(error instanceof Failure)) throw error;
  console.error(`error: ${error.message}`);
  return 1;
});
Deno.exit(status);
