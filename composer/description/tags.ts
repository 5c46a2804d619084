/** The tags of YAML 1.2's core schema (section 10.3.2), and the text that fits each. */
import type { ScalarNode } from "./tree.ts";

const INT = /^([-+]?\d+|0o[0-7]+|0x[\da-fA-F]+)$/;
const FLOAT = /^[-+]?(\.\d+|\d+(\.\d*)?)([eE][-+]?\d+)?$/;
const INFINITY = /^([-+]?)\.(inf|Inf|INF)$/;

/** The value of `text` under a tag such as `int`, or nothing if it does not fit. */
export function readTagged(tag: string, text: string): ScalarNode["value"] | undefined {
  switch (tag) {
    case "str":
      return text;
    case "null":
      return /^(null|Null|NULL|~|)$/.test(text) ? null : undefined;
    case "bool":
      return /^(true|True|TRUE|false|False|FALSE)$/.test(text) ? /^t/i.test(text) : undefined;
    case "int":
      return INT.test(text) ? Number(text) : undefined;
    case "float":
      if (INFINITY.test(text)) return text[0] === "-" ? -Infinity : Infinity;
      return FLOAT.test(text) ? Number(text) : /^\.(nan|NaN|NAN)$/.test(text) ? NaN : undefined;
  }
}

const EXPECTED: Record<string, string> = {
  str: "text",
  null: "null or nothing",
  bool: "true or false",
  int: "a whole number",
  float: "a number",
  map: "a mapping",
  seq: "a list",
};

export function misfitTag(tag: string): { code: string; message: string; hint: string } {
  const hint = `write ${EXPECTED[tag] ?? "one of YAML's own tags"}, or remove the tag`;
  return { code: "bad-tag", message: `this value does not fit its tag !!${tag}`, hint };
}
