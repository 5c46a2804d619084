// Writes every kind of key, value and store, or checks that they are all there and nothing else is.
import assert from "node:assert/strict";
import { defineMain } from "bulkhead";
import { kv } from "bulkhead/kv";

const bytes = (length) => Uint8Array.from({ length }, (_, index) => index % 256);
const nested = (depth) => depth === 0 ? "core" : [nested(depth - 1)];

const KINDS = {
  "null": null,
  "true": true,
  "false": false,
  "zero": 0,
  "numbers": [-1, 0.1, 1e21, Number.MAX_SAFE_INTEGER, Number.MAX_VALUE, Number.MIN_VALUE],
  "empty text": "",
  "text": '\ufeffé 日本 🦀 "\\\n\0',
  "text like a number": "007",
  "text with a lone surrogate": "\ud800",
  "long text": "0123456789".repeat(2000),
  "empty list": [],
  "deepest list": nested(64),
  "empty object": {},
  "object": { "": null, list: [1, { deep: true }], "é": "x" },
  "empty bytes": bytes(0),
  "every byte": bytes(256),
  "bytes like JSON": new TextEncoder().encode('{"a":1}'),
  "largest bytes": bytes(2 ** 20),
  "key with\0a NUL": 1,
  "\ufeffkey with a byte-order mark": 2,
  "key with % _ ' and /": 3,
  "🦀 key": 4,
  ["k".repeat(1024)]: 5,
};

/** Each store that `me` uses, as its RDE, the input of `open` and its entries. */
function storesOf(me) {
  const own = [
    ["plain", { private: true }, { whose: `${me}'s own` }],
    ["mail", { private: true }, { whose: `${me}'s own, in mail` }],
  ];
  return me === "bob" ? own : [
    ...own,
    ["plain", {}, KINDS],
    ["plain", { name: "é".repeat(128) }, { whose: "shared, by name" }],
    ["mail", {}, { whose: "shared, in mail" }],
  ];
}

async function write(store, entries) {
  const [first] = Object.keys(entries);
  await store.set([{ key: first, value: "overwritten" }, { key: "deleted", value: 1 }]);
  await store.set(Object.entries(entries).map(([key, value]) => ({ key, value })));
  await store.delete("deleted");
}

async function read(store, entries) {
  const listed = await Array.fromAsync(store.list(), ({ key, value }) => [key, value]);
  assert.deepEqual(Object.fromEntries(listed), entries);
  for (const [key, value] of listed) assert.deepEqual(await store.get(key), value);
  if (entries !== KINDS) return;
  // The reader's quota is 1 MiB, so this shows that the file's count of used bytes is kept too.
  await assert.rejects(store.set({ key: "new", value: 1 }), { code: "QUOTA_EXCEEDED" });
  await store.delete("largest bytes");
  await store.set({ key: "new", value: 1 });
}

export default defineMain({
  uses: { plain: kv, mail: kv },
  async run({ rdes, args: [me, action] }) {
    const stores = storesOf(me);
    for (const [rde, which, entries] of stores) {
      await using session = await rdes[rde].connect();
      await using store = await session.open(which);
      await ({ write, read })[action](store, entries);
    }
    console.log(`${action}: ${stores.length} stores`);
  },
});
