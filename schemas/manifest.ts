/**
 * What a bundle says of itself when it is described. A plugin writes this, so it may be a lie: it
 * serves to find mistakes before boot, and no authority follows from it.
 */
import * as z from "zod";
import { VERSION_PATTERN } from "./version.ts";

const name = z.string().min(1).max(128);
const version = z.string().regex(VERSION_PATTERN);

/**
 * A JSON Schema. Values that JSON lacks are marked `"x-bulkhead": KIND`, where KIND is `bytes`,
 * `date`, `bigint`, `map`, `set`, `undefined`, `handle:TYPE`, `session:SERVICE` or `rde:SERVICE`.
 */
const jsonSchema = z.record(z.string(), z.unknown());

/**
 * The references that a schema has room for: `handle:TYPE`, `session:SERVICE`, `rde:SERVICE`, or
 * `any` if some part of it, such as `z.unknown()`, lets every kind through.
 */
const references = z.array(z.string().max(256));

const methodInfo = z.object({
  name,
  description: z.string().optional(),
  stream: z.boolean(),
  idempotent: z.boolean(),
  requires: z.array(name),
  input: jsonSchema.optional(),
  /** The reply, or one item of a stream. */
  output: jsonSchema.optional(),
  /** Which of the two may be `undefined`, which a JSON Schema cannot say. */
  optional: z.array(z.enum(["input", "output"])).optional(),
  /** What its input can carry to the server, and its output to the caller. */
  takes: references,
  gives: references,
  /** Only from `directory.services`: the server's policy closes it to the PD that asks. */
  refused: z.literal(true).optional(),
});

const resourceInfo = z.object({ type: name, methods: z.array(methodInfo) });

const protocolInfo = z.object({
  name,
  version,
  oldest: version.optional(),
  errors: z.array(name),
  methods: z.array(methodInfo),
  resources: z.array(resourceInfo),
});

export const manifestSchema = z.object({
  /** `other` is a module whose default export is neither a server nor a main. */
  kind: z.enum(["server", "main", "other"]),
  provides: z.array(protocolInfo),
  uses: z.array(z.object({ rde: name, protocol: name, version })),
  /** The plugin finds RDEs in its directory at run time, so none of its PD's is unused. */
  usesDirectory: z.boolean(),
  hasConfig: z.boolean(),
  /** It has a `checkConfig` hook. */
  checksConfig: z.boolean().optional(),
  checks: z.array(name),
  actions: z.array(name),
});

/** One way in which a `config` does not fit the plugin's schema. */
export const configIssueSchema = z.object({
  path: z.array(z.union([z.string(), z.number()])),
  message: z.string(),
  hint: z.string().optional(),
  onKey: z.boolean().optional(),
  /** If the fault is an unknown key: those that the schema has there. */
  known: z.array(z.string()).optional(),
});

export type MethodInfo = z.infer<typeof methodInfo>;
export type ProtocolInfo = z.infer<typeof protocolInfo>;
export type Manifest = z.infer<typeof manifestSchema>;
export type ConfigIssue = z.infer<typeof configIssueSchema>;
