/**
 * What `import "bulkhead"` gives a plugin. Each bundle carries its own copy, so these functions
 * only build plain data; the PD's runtime gives it behaviour.
 */
export { CallError } from "./call_error.ts";
export { closed } from "./closed.ts";
export { defineMain } from "./define_main.ts";
export { defineProtocol } from "./define_protocol.ts";
export { defineResource } from "./define_resource.ts";
export { defineServer } from "./define_server.ts";
export { rdeOf, sessionOf } from "./reference_schemas.ts";

export type { CallOptions, Directory, DirectoryEntry, Handle, Rde, Stub } from "./client.ts";
export type { Protocol } from "./define_protocol.ts";
export type { ResourceType } from "./define_resource.ts";
export type { ConfigContext, ConfigProblem } from "./plugin.ts";
export type { CheckRequest, Verdict } from "./policy.ts";
export type { Call, Client, Implementation, Server, Session, Space } from "./server.ts";
export type { Child, Spawn } from "./spawn.ts";
export type { RequestSpan } from "./tracing.ts";
