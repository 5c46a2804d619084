// systems/ here is that folder of the release, commit ec84e86. It is never updated.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { join } from "node:path";
import { testExamples } from "../systems/examples.ts";

const KEPT = join(import.meta.dirname, "systems");
/** What `git rev-parse ec84e86:systems` prints. A checkout may have no history to ask. */
const RELEASED_TREE = "28035363c0fa40ce3b767be210c3db9f2abdd31b";

testExamples(KEPT, "the release's systems");

Deno.test("the release's systems are kept byte for byte", () => {
  assert.equal(treeId(KEPT).toString("hex"), RELEASED_TREE);
});

/** The id that git gives a folder of plain files. Git sorts a folder as if its name ended in "/". */
function treeId(path) {
  const order = ({ name, isDirectory }) => isDirectory ? `${name}/` : name;
  const entries = [...Deno.readDirSync(path)].sort((a, b) => order(a) < order(b) ? -1 : 1);
  const parts = entries.flatMap(({ name, isDirectory }) =>
    isDirectory
      ? [Buffer.from(`40000 ${name}\0`), treeId(join(path, name))]
      : [Buffer.from(`100644 ${name}\0`), objectId("blob", Deno.readFileSync(join(path, name)))]
  );
  return objectId("tree", Buffer.concat(parts));
}

function objectId(kind, bytes) {
  return createHash("sha1").update(`${kind} ${bytes.length}\0`).update(bytes).digest();
}
