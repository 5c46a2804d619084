/** The protocol of `std:kv`: stores of values by key. */
import * as z from "zod";
import { defineProtocol, defineResource } from "bulkhead";
import { isValue, MAX_DEPTH, type Stored, type Value } from "./value.ts";

export type { Value };

/** A lone surrogate has no UTF-8 form, so two different keys would be stored as one. */
const text = z.string().max(1024).refine((text) => text.isWellFormed(), "it has a lone surrogate");
const key = text.min(1);
const VALUES = `bytes, or JSON (no Date, Map or NaN) nested at most ${MAX_DEPTH} deep`;
const value = z.custom(isValue, `expected ${VALUES}`) as z.ZodType<Stored, Value>;
const entry = z.strictObject({ key, value });
const change = z.union([entry, z.strictObject({ key, delete: z.literal(true) })]);

export type Change = z.input<typeof change>;

export const Store = defineResource("STORE", {
  get: { input: key, output: value.optional(), description: "The value of a key, if it has one." },
  // A batch is no method of its own, or it would be a way round a policy on `STORE.set`.
  set: {
    input: z.union([entry, z.array(change).max(10_000)], {
      error: "expected { key, value }, or a list of those and of { key, delete: true }, where " +
        `each value is ${VALUES}`,
    }),
    description: "Stores one entry, or makes all or none of a list of changes.",
  },
  delete: {
    input: key,
    output: z.boolean(),
    description: "Removes a key. False if it was absent.",
  },
  list: {
    input: z.strictObject({
      prefix: text.default(""),
      after: text.default(""),
      limit: z.int().min(0).optional(),
    }).prefault({}),
    stream: entry,
    description: "The entries whose keys have the prefix, in the order of their code points.",
  },
});

export const kv = defineProtocol({
  name: "kv",
  version: "1.0",
  errors: ["QUOTA_EXCEEDED", "DISK_FULL"],
  resources: [Store],
  methods: {
    open: {
      input: z.strictObject({
        name: z.string().regex(/^\P{C}{1,128}$/u, "use 1 to 128 printable characters")
          .default("default"),
        private: z.boolean().default(false),
      }).prefault({}),
      output: Store,
      idempotent: true,
      description: "A store of this RDE's space; with `private`, one of the caller's own.",
    },
  },
});
