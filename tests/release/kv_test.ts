// The std:kv of the release, commit ec84e86, wrote the .gz files in kv/ (format 1). They are never
// updated. It ran kv/system.yaml with ACTION=write twice: to its end, and until the store was killed.
import assert from "node:assert/strict";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { bulkhead, folder } from "../support/cli.ts";

const kept = (name) => Deno.readFileSync(join(import.meta.dirname, "kv", name));

for (const [how, suffixes] of [["stopped", [""]], ["killed", ["", "-wal"]]]) {
  Deno.test(`the file of the release's std:kv opens whole, after it was ${how}`, async () => {
    using dir = folder({ "system.yaml": kept("system.yaml"), "client.ts": kept("client.ts") });
    for (const suffix of suffixes) {
      dir.write(`data/kv.db${suffix}`, gunzipSync(kept(`${how}.db${suffix}.gz`)));
    }
    const { code, stdout, output } = await bulkhead(["up", "system.yaml"], {
      cwd: dir.path,
      env: { ACTION: "read", QUOTA: "1MiB" },
    });
    assert.equal(code, 0, output);
    assert.deepEqual(stdout.trim().split("\n").sort(), [
      "[alice] read: 5 stores",
      "[bob] read: 2 stores",
    ]);
  });
}
