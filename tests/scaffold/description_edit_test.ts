import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { parse, stringify } from "yaml";
import { addEntry } from "../../composer/scaffold/add_entry.ts";
import { newServer } from "../../composer/scaffold/new_server.ts";
import { folder } from "../support/cli.ts";

const ENTRY = { section: "servers", name: "n", fields: { pd: "n" } };

/** What is added stands between ‹ and ›. */
const LAYOUTS = {
  "comments stay with what they stand beside": `# top
servers:  # why
    a: {pd: a}   # odd   spacing
# b: {pd: b}
    c:
      pd: c
      # more of c‹
    n: { pd: n }›

# about policies
policies: {}
`,
  "a new section follows the file's indentation and spacing":
    "name: x\n\npds:\n    a: {}‹\n\nservers:\n    n: { pd: n }›\n...\n",
  "no final line end": "---\npds:\n  a: {}‹\nservers:\n  n: { pd: n }›",
  "a list as far left as its key": "sources:\n- a\n- b‹\nservers:\n  n: { pd: n }›\n",
  "a bracket as far left as its key": "sources: [\n  a\n]‹\nservers:\n  n: { pd: n }›\n",
  "an empty section": "servers: # none yet‹\n  n: { pd: n }›\npds:\n  a: {}\n",
  "empty braces": "servers: {‹ n: { pd: n } ›}\n",
  "one line": "servers: { a: { pd: a }‹, n: { pd: n }› }\n",
  "a trailing comma": "servers: {\n  a: {},‹\n  n: { pd: n },›\n}\n",
  "a comment before the brace": "servers: {‹\n  n: { pd: n },›\n  a: {} # last\n}\n",
  "a block of text": "servers:\n  a:\n    config: |\n      # text\n\n      b:‹\n  n: { pd: n }›\n",
  "a merge key": "x-a: &a\n      a: {}\nservers:\n  <<: *a\n  b: {}‹\n  n: { pd: n }›\n",
  "only a merge key": "x-a: &a\n      a: {}\nservers:\n  <<: *a‹\n  n: { pd: n }›\n",
  "JSON": '{\n\t"pds": {}‹,\n\t"servers": { "n": { "pd": "n" } }›\n}\n',
};

Deno.test("an entry is inserted, and nothing else changes", () => {
  for (const [name, marked] of Object.entries(LAYOUTS)) {
    for (const newline of ["\n", "\r\n"]) {
      const saved = marked.replaceAll("\n", newline);
      const edited = addEntry(saved.replace(/‹[^]*›/, ""), ENTRY);
      assert.equal(edited, saved.replace(/[‹›]/g, ""), name);
    }
  }
  assert.equal(addEntry("servers: ~ # none\n", ENTRY), "servers: { n: { pd: n } } # none\n");
});

Deno.test("an edit that would also change an alias is not made", () => {
  assert.equal(addEntry("servers: &all\n  a: {}\nx-copy: *all\n", ENTRY), undefined);
});

Deno.test("whatever the layout, the result is the old data and the entry", () => {
  const word = fc.constantFrom("a", "b c", "#", "}", "x: y", "two\nlines", "- z");
  const mapping = fc.dictionary(word, fc.oneof(word, fc.array(word), fc.dictionary(word, word)));
  const data = fc.record({ name: word, servers: mapping, pds: mapping }, {
    requiredKeys: ["name"],
  });
  const layout = fc.record({
    indent: fc.integer({ min: 1, max: 6 }),
    indentSeq: fc.boolean(),
    collectionStyle: fc.constantFrom("any", "block", "flow"),
    lineWidth: fc.constantFrom(20, 80),
  });
  fc.assert(
    fc.property(data, layout, (data, layout) => {
      const text = stringify(data, layout);
      const expected = { ...parse(text), servers: { ...data.servers, n: { pd: "n" } } };
      assert.equal(JSON.stringify(parse(addEntry(text, ENTRY))), JSON.stringify(expected), text);
    }),
    { seed: 5, numRuns: 300 },
  );
});

Deno.test("a description keeps its encoding, its mode and the link that leads to it", () => {
  const encodings = [
    (text) => Buffer.from(`\ufeff${text}`),
    (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
    (text) => Buffer.from(text, "utf16le").swap16(),
  ];
  const before = "# Café\r\npds:\r\n";
  const after = `${before}  n: {}\r\nservers:\r\n  n: { pd: n, plugin: ./n/server.ts }\r\n`;
  for (const encode of encodings) {
    using made = folder({ "real/system.yaml": encode(before) });
    Deno.chmodSync(made.join("real/system.yaml"), 0o640);
    Deno.symlinkSync("real/system.yaml", made.join("link.yaml"));
    newServer("n", made.join("link.yaml"));
    assert.deepEqual(Buffer.from(Deno.readFileSync(made.join("real/system.yaml"))), encode(after));
    assert.equal(Deno.statSync(made.join("link.yaml")).mode & 0o777, 0o640);
    assert.ok(Deno.statSync(made.join("real/n/server.ts")).isFile);
  }
});
