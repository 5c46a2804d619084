/**
 * What `import "bulkhead/host"` gives an application, in Node 20 or later or in Deno. The application
 * becomes a PD of the system: it runs the runtime that every PD runs, on channels of its own.
 */
export { start } from "./start.ts";
export { StartError } from "./start_error.ts";

export type { Host } from "./types.ts";
