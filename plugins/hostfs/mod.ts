/** `std:hostfs` speaks the protocol of `std:fs`, so a client works with either. */
export * from "../fs/mod.ts";
