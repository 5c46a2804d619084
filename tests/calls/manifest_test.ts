import assert from "node:assert/strict";
import * as z from "zod";
import { defineProtocol, defineResource, rdeOf, sessionOf } from "bulkhead";
import { referencesIn } from "../../runtime/schema/references_in.ts";

Deno.test("a manifest finds every reference that a schema has room for", () => {
  const File = defineResource("FILE", {});
  const other = defineProtocol({ name: "other", version: "1.0", methods: {} });
  const tree = z.object({
    file: File.describe("a copy").optional(),
    get children() {
      return z.array(tree);
    },
  });
  const endless = () => z.object({ next: z.lazy(endless) });
  for (
    const [schema, expected] of [
      [undefined, []],
      [z.object({ json: z.json(), bytes: z.instanceof(Uint8Array).describe("a copy") }), []],
      [tree, ["handle:FILE"]],
      [z.map(z.string(), z.set(File)), ["handle:FILE"]],
      [z.tuple([sessionOf(other)], rdeOf(other)), ["rde:other", "session:other"]],
      [File.transform(() => 1), ["handle:FILE"]],
      [z.looseObject({}), ["any"]],
      [z.custom(), ["any"]],
      [z.instanceof(Object), ["any"]],
      [z.preprocess(String, z.string()), ["any"]],
      [endless(), ["any"]],
    ]
  ) assert.deepEqual(referencesIn(schema), expected);
});
