/** A manifest's JSON Schema as a TypeScript type. What cannot be said in one is `unknown`. */
import { LIMITS } from "../../schemas/limits.ts";

type Json = Record<string, unknown>;

export interface TypeNames {
  /** The interface of a tag such as `handle:FILE`, if it is declared. */
  of(tag: string): string | undefined;
  /** A fresh name for a type that refers to itself. */
  reserve(): string;
  define(name: string, type: string): void;
}

const TYPES = ["string", "boolean", "null", "number", "integer", "array", "object"];

const MARKED: Record<string, string> = {
  bytes: "Uint8Array",
  date: "Date",
  bigint: "bigint",
  map: "Map<any, any>",
  set: "Set<any>",
  undefined: "undefined",
};

export function typeOf(
  root: Json,
  { names, indent, isOutput = false }: { names: TypeNames; indent: string; isOutput?: boolean },
): string {
  const aliases = new Map<string, string>();

  const alias = (pointer: string): string => {
    let name = aliases.get(pointer);
    if (name) return name;
    aliases.set(pointer, name = names.reserve());
    const target = pointer === "#" ? root : Object(root.$defs)[pointer.replace("#/$defs/", "")];
    names.define(name, Object(target).$ref ? "unknown" : render(target, ""));
    return name;
  };

  let depth = 0;
  const render = (given: unknown, indent: string): string => {
    const type = ++depth > LIMITS.messageDepth ? "unknown" : renderWithin(given, indent);
    depth--;
    return type;
  };

  const renderWithin = (given: unknown, indent: string): string => {
    if (given === false) return "never";
    const schema: Json = Object(given);
    const each = (list: unknown): string[] =>
      Array.isArray(list) ? list.map((item) => render(item, indent)) : [];
    const mark = schema["x-bulkhead"];
    if (typeof mark === "string") {
      return Object.hasOwn(MARKED, mark) ? MARKED[mark] : names.of(mark) ?? "any";
    }
    if (typeof schema.$ref === "string") return alias(schema.$ref);
    if ("const" in schema) return JSON.stringify(schema.const);
    if (Array.isArray(schema.enum)) return union(schema.enum.map((value) => JSON.stringify(value)));
    if (schema.anyOf ?? schema.oneOf) return union(each(schema.anyOf ?? schema.oneOf));
    if (schema.allOf) return each(schema.allOf).map((type) => `(${type})`).join(" & ") || "unknown";
    if (Array.isArray(schema.type)) {
      // A type that is named twice would double the work at each level.
      const types = new Set(schema.type.map((type) => TYPES.includes(type) ? type : undefined));
      return union(each([...types].map((type) => ({ ...schema, type }))));
    }
    switch (schema.type) {
      case "string":
      case "boolean":
      case "null":
      case "number":
        return schema.type;
      case "integer":
        return "number";
      case "array": {
        const rest = `Array<${render(schema.items, indent)}>`;
        if (!schema.prefixItems) return rest;
        return `[${
          [...each(schema.prefixItems), ...schema.items ? [`...${rest}`] : []].join(", ")
        }]`;
      }
      case "object":
        return objectOf(schema, indent);
      default:
        return "not" in schema ? "never" : "unknown";
    }
  };

  const objectOf = (
    { properties, required, additionalProperties: others }: Json,
    indent: string,
  ): string => {
    const inner = `${indent}  `;
    const needed = new Set(Array.isArray(required) ? required : []);
    const fields = Object.entries<Json>(Object(properties)).map(([name, field]) => {
      const optional = needed.has(name) ? "" : "?";
      const fallback = !isOutput && field?.default !== undefined &&
        `The default is ${JSON.stringify(field.default)}.`;
      const note = [field?.description, fallback].filter((text) => text && typeof text === "string")
        .join(" ");
      return `${comment(note, inner)}${inner}${key(name)}${optional}: ${render(field, inner)};\n`;
    });
    if (others) {
      fields.push(
        `${inner}[key: string]: ${fields.length > 0 ? "unknown" : render(others, inner)};\n`,
      );
    }
    return fields.length === 0 ? "{}" : `{\n${fields.join("")}${indent}}`;
  };

  return render(root, indent);
}

function union(types: string[]): string {
  return [...new Set(types)].join(" | ") || "never";
}

export function key(name: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(name) ? name : JSON.stringify(name);
}

export function comment(text: string | undefined, indent: string): string {
  if (!text) return "";
  const lines = text.replaceAll("*/", "*\\/").split(/\r\n|[\n\r\u2028\u2029]/);
  if (lines.length === 1) return `${indent}/** ${lines[0]} */\n`;
  return `${indent}/**\n${lines.map((line) => `${indent} * ${line}\n`).join("")}${indent} */\n`;
}
