/**
 * What `import "bulkhead/testing"` gives a test. Plugins run in real sandboxes; the test's clients
 * and fakes run in the test's own process, on the runtime and channels that every PD has.
 */
import "./show_suppressed.ts";

export { bootPlugin } from "./boot_plugin.ts";
export { bootSystem } from "./boot_system.ts";
export { fake } from "./fake.ts";

export type { TestSystem } from "./test_system.ts";
