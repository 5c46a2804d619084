import * as fc from "fast-check";
import { importing, pluginCases } from "./support.ts";

// Where UTF-16 order, SQL patterns, C strings or a decoder would each go wrong.
const unit = fc.constantFrom(..."a%_\0\x7f\xff\ud7ff\ue000\ufeff\uffff\u{10000}\u{10ffff}");
const texts = await fc.sample(fc.string({ unit, maxLength: 3 }), { seed: 5, numRuns: 300 });

Deno.test("std:kv", (t) =>
  pluginCases(t, {
    imports: `${importing("kv", "kv", "Store")}
      export const texts = ${JSON.stringify(texts)};
      export const open = async (context, rde, input) => (await connect(context, rde, kv)).open(input);
      export const keysOf = (store, range) => Array.fromAsync(store.list(range), ({ key }) => key);`,
    servers: {
      kv: { plugin: "std:kv", config: { spaces: ["apart"] } },
      small: { plugin: "std:kv", config: { quota: "1KiB" } },
    },
    rdes: { kv: "kv", apart: { server: "kv", space: "apart" }, small: "small" },
    steps: {
      get: async (context, input) => await (await open(context, "kv", input)).get("who"),
      fill: async (context) =>
        await (await open(context, "small", { private: true }))
          .set({ key: "k", value: new Uint8Array(900) }),
    },
  }, {
    "a value comes back as it went in": async (context) => {
      const store = await open(context, "kv");
      const odd = JSON.parse('{ "__proto__": 1 }');
      const bytes = [new Uint8Array(), Uint8Array.of(0, 255)];
      for (const value of [null, false, 0, "", "1", "a\0b\ud800", [{ a: [] }], odd, ...bytes]) {
        await store.set({ key: "k", value });
        assert.deepEqual(await store.get("k"), value);
      }
      assert.deepEqual([await store.delete("k"), await store.delete("k")], [true, false]);
      assert.equal(await store.get("k"), undefined);
    },
    "what cannot be stored faithfully is refused": async (context) => {
      const store = await open(context, "kv");
      const deep = JSON.parse("[".repeat(65) + "]".repeat(65));
      for (const value of [undefined, NaN, 1n, new Date(), [new Map()], [new Uint8Array()], deep]) {
        assert.equal(await codeOf(store.set({ key: "k", value })), "INVALID_ARGUMENT");
      }
      for (const key of ["", "\ud800", "k".repeat(1025)]) {
        assert.equal(await codeOf(store.set({ key, value: 1 })), "INVALID_ARGUMENT");
      }
      await store.set({ key: "k".repeat(1024), value: deep[0] });
      await store.set({ key: "k", value: new Uint8Array(2 ** 20) });
      const value = new Uint8Array(2 ** 20 + 1);
      assert.equal(await codeOf(store.set({ key: "k", value })), "LIMIT_EXCEEDED");
    },
    "SQL in a name or a key is text": async (context) => {
      const key = "'); DROP TABLE entries; --";
      const store = await open(context, "kv", { name: key });
      await store.set({ key, value: key });
      assert.deepEqual(await Array.fromAsync(store.list()), [{ key, value: key }]);
    },
    "list is right for every prefix and starting point": async (context) => {
      const store = await open(context, "kv", { name: "unicode" });
      const rank = (text) => new TextEncoder().encode(text).toHex();
      const keys = [...new Set(texts)].filter(Boolean).sort((a, b) => rank(a) < rank(b) ? -1 : 1);
      await store.set(keys.map((key) => ({ key, value: 0 })));
      for (const [index, prefix] of texts.entries()) {
        const all = keys.filter((key) => key.startsWith(prefix));
        assert.deepEqual(await keysOf(store, { prefix }), all);
        const after = texts.at(index - 1);
        const page = all.filter((key) => rank(key) > rank(after)).slice(0, 3);
        assert.deepEqual(await keysOf(store, { prefix, after, limit: 3 }), page);
      }
    },
    "readers that stall block no write, and a client has only so many": async (context) => {
      const store = await open(context, "kv", { name: "unicode" });
      const readers = Array.from({ length: 64 }, () => store.list());
      await Promise.all(readers.map((reader) => reader.next()));
      assert.equal(await codeOf(keysOf(store)), "QUOTA_EXCEEDED");
      await store.set({ key: "meanwhile", value: 1 });
      await Promise.all(readers.map((reader) => reader.return()));
      await eventually(() => keysOf(store).catch(() => false));
    },
    "a batch is made whole or not at all": async (context) => {
      const store = await open(context, "kv", { name: "batch" });
      await store.set([{ key: "a", value: 1 }, { key: "b", value: 2 }]);
      const move = [{ key: "a", delete: true }, { key: "c", value: 1 }];
      const huge = { key: "d", value: "x".repeat(2 ** 20) };
      assert.equal(await codeOf(store.set([...move, huge])), "LIMIT_EXCEEDED");
      assert.deepEqual(await keysOf(store), ["a", "b"]);
      await store.set(move);
      assert.deepEqual(await keysOf(store), ["b", "c"]);
    },
    "a store is shared within its space, unless it is private": async (context) => {
      await (await open(context, "kv", { name: "s" })).set({ key: "who", value: "all" });
      const own = await open(context, "kv", { name: "s", private: true });
      await own.set({ key: "who", value: "app" });
      assert.equal(await asOther(context, "get", { name: "s" }), "all");
      assert.equal(await asOther(context, "get", { name: "s", private: true }), undefined);
      assert.equal(await (await open(context, "apart", { name: "s" })).get("who"), undefined);
    },
    "a quota spans stores, spares others, and is given back": async (context) => {
      const [a, b] = await Promise.all(
        ["a", "b"].map((name) => open(context, "small", { name, private: true })),
      );
      const entry = { key: "k", value: new Uint8Array(1024 - 64 - 2) };
      await a.set(entry);
      await a.set(entry);
      assert.equal(await codeOf(b.set({ key: "k", value: 0 })), "QUOTA_EXCEEDED");
      assert.equal(await b.get("k"), undefined);
      await asOther(context, "fill");
      await a.delete("k");
      await b.set(entry);
    },
  }));
