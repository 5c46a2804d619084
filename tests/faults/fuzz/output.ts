// Targets for the text that a PD controls: its output, its errors, its name and its manifest.
import assert from "node:assert/strict";
import { EventEmitter } from "node:events";
import { stopEsbuild, withEsbuild } from "../../../composer/bundle/esbuild_service.ts";
import { readFailure } from "../../../composer/check/describe_failure.ts";
import { denialIn, isDenial, withoutFlagAdvice } from "../../../composer/sandbox/denial.ts";
import { OutputReader } from "../../../composer/sandbox/output_reader.ts";
import { memoryOf, processOf, timesOf } from "../../../composer/sandbox/proc.ts";
import { TerminalFilter } from "../../../composer/sandbox/terminal_filter.ts";
import { declarationsOf } from "../../../runtime/schema/declarations.ts";
import { LIMITS } from "../../../schemas/limits.ts";
import { manifestSchema } from "../../../schemas/manifest.ts";
import { anyJson, anyText, cut, damageBytes } from "./mutate.ts";

const OUTPUT = [
  "one\r\ntwo é😀\n\nthree",
  "\x1b[1;31mred\x1b[0m \x1b[2J\x1b]0;title\x07\x1bP$q\x1b\\\x1b(B\x9b6n\n",
];
const ESCAPES = ["\x1b", "\x1b[", "\x1b]", "\x1b\\", "\x07", "m", "1;", "\r\n", "😀"];
const decode = (bytes) => new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);

function anyOutput(random) {
  const bytes = new TextEncoder().encode(anyText(random, OUTPUT, ESCAPES));
  return random.oneIn(4) ? damageBytes(random, bytes) : bytes;
}

/** However the bytes are cut, only text and colours reach the terminal. */
export function* terminal(random) {
  for (;;) {
    const bytes = anyOutput(random);
    yield bytes;
    const filter = new TerminalFilter();
    const shown = [...cut(random, bytes).map((part) => filter.push(part)), filter.end()];
    // deno-lint-ignore no-control-regex
    const text = shown.map(decode).join("").replace(/\x1b\[[\d;:]*m/g, "");
    assert.doesNotMatch(text, /(?![\t\r\n])\p{Cc}/u);
  }
}

/** However the bytes are cut, the lines are short, and hold all of the text. */
export async function* outputLines(random) {
  for (;;) {
    const bytes = anyOutput(random);
    yield bytes;
    const [stream, lines] = [new EventEmitter(), []];
    Object.assign(stream, { pause() {}, resume() {} });
    let dropped = false;
    const listener = { line: (_, line) => lines.push(line), dropping: () => dropped = true };
    const read = new OutputReader(listener).read("stdout", stream);
    for (const part of cut(random, bytes)) stream.emit("data", part);
    stream.emit("close");
    await read;
    assert(lines.every((line) => line.length <= LIMITS.logLineLength && line.isWellFormed()));
    if (!dropped) {
      assert.equal(lines.join("").replaceAll("\r", ""), decode(bytes).replace(/[\r\n]/g, ""));
    }
  }
}

/** A denial's subject is short and is in the text, and a failure points only at the plugin's files. */
export function* errorText(random) {
  const samples = [
    'NotCapable: Requires read access to "/a, b", run again with the --allow-read flag',
    "Requires write access to <TMP>",
    "it broke\n    at run (file:///other.ts:1:2)\n    at file:///own.ts:3:4",
  ];
  for (;;) {
    const text = anyText(random, samples, ["file:", ":1", "\n at ", 'Requires net access to "']);
    yield text;
    const denial = denialIn(text);
    assert.equal(isDenial(text), denial !== undefined);
    assert(text.includes(denial?.subject ?? "") && withoutFlagAdvice(text).length <= text.length);
    const { message, origin } = readFailure(text, { files: ["/own.ts"] });
    assert(text.startsWith(message) && (origin?.file ?? "/own.ts") === "/own.ts");
  }
}

/** A process chooses its own name, which changes nothing that the composer reads of it in /proc. */
export function* processName(random) {
  const path = "/proc/self/comm";
  const [name, { started }] = [Deno.readTextFileSync(path).trimEnd(), timesOf(Deno.pid)];
  const samples = ["a) Z 1 (b", " Tgid: 1", " VmSwap: 1 kB"];
  try {
    for (;;) {
      const text = random.pick(["", "\r", "\n", "\u2028"]) + anyText(random, samples).trim();
      yield text;
      Deno.writeTextFileSync(path, text.slice(0, 15) || "a");
      const times = timesOf(Deno.pid);
      assert.deepEqual([times.parent, times.zombie, times.started], [Deno.ppid, false, started]);
      assert.equal(processOf(Deno.pid), Deno.pid);
      assert.equal(memoryOf(Deno.pid) % 4096, 0, "it is not a number of pages");
    }
  } finally {
    Deno.writeTextFileSync(path, name);
  }
}

const SCHEMA = {
  type: "object",
  required: ["a"],
  properties: {
    a: { type: ["string", "null"], description: "A", default: "a" },
    b: { anyOf: [{ $ref: "#/$defs/list" }, { enum: ["a", 1] }, { const: true }] },
    c: { allOf: [{ "x-bulkhead": "handle:BOX" }, { $ref: "#" }] },
  },
  additionalProperties: { "x-bulkhead": "bytes" },
  $defs: { list: { type: "array", prefixItems: [{ not: {} }], items: { $ref: "#/$defs/list" } } },
};

/** Whatever a manifest holds, `spawn.types` is TypeScript that parses, and none of it is code. */
export async function* spawnTypes(random) {
  const text = () => anyText(random, ["get", "new", "a b"], ["*/", "*/run();/*", "}run();{", "\n"]);
  const name = () => text().slice(0, 128) || "a";
  const nested = () => {
    const type = random.pick(["array", ["array", "array"], "object"]);
    const wrap = (inner) => ({
      type,
      [type === "object" ? "additionalProperties" : "items"]: inner,
    });
    return Array(random.pick([3, 3, 3, 60])).fill().reduce(wrap, {});
  };
  const extras = [text, nested, () => ({ [text()]: { description: text() } })];
  const method = () => ({
    ...{ name: name(), description: text(), stream: random.oneIn(2), idempotent: false },
    ...{ requires: [], takes: [], gives: [] },
    [random.pick(["input", "output"])]: { ...anyJson(random, SCHEMA, extras) },
  });
  let written = "";
  try {
    for (;;) {
      const resources = [{
        type: random.oneIn(2) ? "BOX" : name(),
        methods: random.some(1, method),
      }];
      const service = {
        name: name(),
        version: "1.0",
        errors: [name()],
        methods: [method()],
        resources,
      };
      yield service;
      const services = manifestSchema.shape.provides.parse([service]);
      written += declarationsOf({ rdes: [{ name: name(), services }], imports: [name()] });
    }
  } finally {
    // Starting esbuild costs far more than one input does, so it parses a whole round's at once.
    const options = { loader: "ts", legalComments: "none" };
    const { code } = await withEsbuild((api) => api.transform(written.toWellFormed(), options));
    await stopEsbuild();
    assert.equal(code, "");
  }
}
