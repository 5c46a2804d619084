import assert from "node:assert/strict";
import { descriptionJsonSchema, JSON_SCHEMA_FILE } from "../../schemas/generate_json_schema.ts";
import { parseDuration, parseSize } from "../../schemas/quantities.ts";

const committed = JSON.parse(Deno.readTextFileSync(JSON_SCHEMA_FILE));

Deno.test("system.schema.json is up to date (if not, run `deno task schema`)", () => {
  assert.deepEqual(committed, JSON.parse(JSON.stringify(descriptionJsonSchema())));
});

Deno.test("every key has a description for editors, and a place in the reference", () => {
  const keys = [];
  JSON.stringify(committed, (key, value) => {
    if (key === "properties") keys.push(...Object.entries(value));
    return value;
  });
  assert.ok(keys.length > 50);
  assert.deepEqual(keys.filter(([, { description }]) => !description), []);
  const page = Deno.readTextFileSync(new URL("../../docs/description.md", import.meta.url));
  const documented = (key) => page.includes(`\`${key}\``) || page.includes(`.${key}\``);
  assert.deepEqual(keys.map(([key]) => key).filter((key) => !documented(key)), []);
});

Deno.test("sizes", () => {
  const good = { "256MiB": 2 ** 28, "1.5 GB": 1.5e9, "64mb": 64e6, "2Gi": 2 ** 31, "10B": 10 };
  for (const [text, bytes] of Object.entries(good)) assert.equal(parseSize(text), bytes, text);
  for (const text of ["", "256", "256M", "0MiB", "-1MiB", "1e3MB", "1,5GB", "99999999TiB"]) {
    assert.equal(parseSize(text), undefined, text);
  }
});

Deno.test("durations", () => {
  const good = { "500ms": 500, "1.5s": 1500, "1m30s": 90_000, "2 min": 120_000, "0s": 0 };
  for (const [text, ms] of Object.entries(good)) assert.equal(parseDuration(text), ms, text);
  for (const text of ["", "5", "-1s", "5 seconds", "s", "1m30", "25d"]) {
    assert.equal(parseDuration(text), undefined, text);
  }
});
