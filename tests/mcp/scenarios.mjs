// What client.mjs does once it is connected. The client checks each result against its tool's schema.
import assert from "node:assert/strict";

function errorOf({ isError, content }) {
  assert.equal(isError, true, JSON.stringify(content));
  return content[0].text;
}

export async function shop({ tools, call }) {
  const value = async (name, input) => (await call(name, input)).structuredContent;
  assert.deepEqual(
    Object.keys(tools).sort(),
    ["count", "guarded", "order", "reverse", "tree", "wait", "waiting"]
      .map((name) => `shop_${name}`).concat("run_code").sort(),
  );
  assert.match(tools.shop_order.description, /^Orders an item\.\n.*SOLD_OUT/);
  assert.equal(tools.shop_order.inputSchema.properties.item.description, "What to order.");

  assert.deepEqual(await value("shop_order", { item: "tea" }), {
    item: "tea",
    at: "1970-01-01T00:00:00.000Z",
  });
  assert.deepEqual(await value("shop_reverse", { input: "AQID" }), { result: "AwIB" });
  assert.deepEqual(await value("shop_tree", { input: [[], [[]]] }), { result: [[], [[]]] });
  assert.deepEqual(await value("shop_count", { input: 2 }), { items: [0, 1], complete: true });
  const { items, complete } = await value("shop_count", { input: 5000 });
  assert.deepEqual([items.length, complete], [1000, false]);

  assert.match(errorOf(await call("shop_order", { item: "gold" })), /^SOLD_OUT: try tea/);
  assert.match(errorOf(await call("shop_order", { item: 1 })), /^INVALID_ARGUMENT: .*item/s);
  assert.match(errorOf(await call("shop_guarded", {})), /^PERMISSION_DENIED/);
  assert.match(errorOf(await call("shop_close", {})), /^PERMISSION_DENIED.*Admin/);
  await assert.rejects(call("shop_absent", {}), /no tool named/);

  const until = async (count) => {
    while ((await value("shop_waiting", {})).result !== count);
  };
  const inCode = "export default async ({ rdes }) => (await rdes.shop.connect()).wait()";
  for (const [name, input] of [["shop_wait", {}], ["run_code", { code: inCode }]]) {
    const abort = new AbortController();
    const cancelled = assert.rejects(call(name, input, { signal: abort.signal }));
    await until(1);
    abort.abort();
    await cancelled;
    await until(0);
  }

  assert.match(tools.run_code.description, /Orders an item/);
  const code = `export default async ({ rdes }) => {
    console.log("runs:", globalThis.runs = (globalThis.runs ?? 0) + 1);
    return (await (await rdes.shop.connect()).order({ item: "tea" as string })).item;
  }`;
  for (const _ of [1, 2]) {
    assert.deepEqual(await value("run_code", { code }), { result: "tea", output: ["runs: 1"] });
  }
  const throwing = 'export default () => {\n  console.log("so far");\n  throw new Error("no");\n}';
  assert.match(errorOf(await call("run_code", { code: throwing })), /^THREW: .*no.*3[^]*\nso far/s);
}

export async function assistant({ tools, call }) {
  const names = ["memory_get", "memory_keys", "memory_set", "run_code", "weather_forecast"];
  assert.deepEqual(Object.keys(tools).sort(), names);
  const code = `export default async ({ rdes }) => {
    const { celsius } = await (await rdes.weather.connect()).forecast({ city: "Oslo" });
    await (await rdes.memory.connect()).set({ key: "Oslo", value: String(celsius) });
  }`;
  assert.deepEqual((await call("run_code", { code })).structuredContent, { output: [] });
  assert.deepEqual((await call("memory_get", { key: "Oslo" })).structuredContent, { result: "14" });
  assert.match(errorOf(await call("memory_get", { key: "Rome" })), /^UNKNOWN_KEY/);
}

export async function filesystem({ tools, call }) {
  assert.ok(tools.write_file);
  const path = `${Deno.cwd()}/docs/note.txt`;
  assert.equal((await call("read_text_file", { path })).content[0].text, "a note");
  assert.match(errorOf(await call("write_file", { path, content: "" })), /write access/);
  assert.equal(Deno.readTextFileSync(path), "a note");
}
