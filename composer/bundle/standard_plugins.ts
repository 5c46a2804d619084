/** Each is a server, `std:NAME`, whose protocol is importable as `bulkhead/NAME`. */
export const STANDARD_PLUGINS: readonly string[] = [
  "chat",
  "ramdisk",
  "fs",
  "hostfs",
  "kv",
  "http",
  "fetch",
  "mcp",
];
