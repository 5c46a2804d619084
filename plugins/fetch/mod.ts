/** What `import "bulkhead/fetch"` gives. */
export { fetch } from "./protocol.ts";
