import assert from "node:assert/strict";
import { folder, ROOT } from "../support/cli.ts";

Deno.test("a value from std:kv fits z.json(), and a readonly one can be stored", async () => {
  using dir = folder({
    "use.ts": `import * as z from "zod";
      import type { Stub } from "bulkhead";
      import type { Change, kv, Value } from "bulkhead/kv";
      const reply = z.union([z.json(), z.instanceof(Uint8Array)]).optional();
      export async function use(session: Stub<typeof kv>, value: Value) {
        const store = await session.open();
        const changes: Change[] = [{ key: "a", value }, { key: "b", value: [1] as const }];
        await store.set(changes);
        return await store.get("a") satisfies z.input<typeof reply> & (Value | undefined);
      }`,
  });
  const args = ["check", "-q", "--config", `${ROOT}deno.json`, dir.join("use.ts")];
  const { success, stderr } = await new Deno.Command(Deno.execPath(), { args }).output();
  assert.ok(success, new TextDecoder().decode(stderr));
});
