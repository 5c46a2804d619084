/** The module that a spawned PD's `code` imports as `zod`. */
export * from "zod";
export { default } from "zod";
