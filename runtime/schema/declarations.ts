/**
 * `spawn.types`: what spawned code can call, as TypeScript. It is made from manifests, which a plugin
 * writes, so every name and description is quoted and nothing of theirs becomes code.
 */
import type { ComposerAnswers } from "../../schemas/control.ts";
import type { MethodInfo } from "../../schemas/manifest.ts";
import { comment, key, type TypeNames, typeOf } from "./typescript_type.ts";

const PREAMBLE = `
interface CallOptions {
  /** Milliseconds after which the call fails with TIMED_OUT. */
  timeout?: number;
  signal?: AbortSignal;
}

/** A failed call rejects with this. */
interface CallError extends Error {
  code: string;
}`;

export function declarationsOf({ rdes, imports }: ComposerAnswers["template"]): string {
  const services = rdes.flatMap(({ services }) => services);
  const interfaces = new Map<string, { name: string; note?: string; methods: MethodInfo[] }>();
  const taken = new Set(["CallOptions", "CallError", "Context"]);
  const lastNumbers = new Map<string, number>();
  const unique = (wanted: string): string => {
    let [name, number] = [wanted, lastNumbers.get(wanted) ?? 1];
    while (taken.has(name)) name = `${wanted}${++number}`;
    lastNumbers.set(wanted, number);
    taken.add(name);
    return name;
  };
  for (const { name, errors, methods, resources } of services) {
    const note = errors.length > 0
      ? `Its calls may fail with the codes ${errors.join(", ")}.`
      : undefined;
    if (!interfaces.has(`session:${name}`)) {
      interfaces.set(`session:${name}`, { name: unique(`${pascal(name)}Session`), note, methods });
    }
    for (const { type, methods } of resources) {
      if (interfaces.has(`handle:${type}`)) continue;
      interfaces.set(`handle:${type}`, { name: unique(`${pascal(type)}Handle`), methods });
    }
  }
  const aliases: string[] = [];
  const names: TypeNames = {
    of: (tag) => interfaces.get(tag)?.name,
    reserve: () => unique("Value"),
    define: (name, type) => aliases.push(`type ${name} = ${type};`),
  };
  const declared = [...interfaces.values()].map(({ name, note, methods }) =>
    `${comment(note, "")}interface ${name} extends Disposable, AsyncDisposable {\n` +
    `${methods.map((method) => methodOf(method, names)).join("")}}`
  );
  const entries = rdes.map(({ name, services }) => {
    const connects = services.map(({ name: service }, index) => {
      const choice = `CallOptions & { service${index === 0 ? "?" : ""}: ${
        JSON.stringify(service)
      } }`;
      const options = `options${index === 0 ? "?" : ""}: ${
        services.length > 1 ? choice : "CallOptions"
      }`;
      return `connect(${options}): Promise<${names.of(`session:${service}`)}>`;
    });
    return `    ${key(name)}: { ${connects.join("; ")} };\n`;
  });
  const packages = ["bulkhead", "zod", "node: modules", ...imports].join(", ");
  const usage =
    "The code is a module: export default async ({ rdes, input }: Context) => result\n" +
    `It may import only ${packages}.`;
  const context = `${comment(usage, "")}interface Context {\n  rdes: {\n${entries.join("")}  };\n` +
    "  input: any;\n  /** Fires when the code is asked to stop. */\n  signal: AbortSignal;\n}";
  return `${[context, ...declared, ...aliases].join("\n\n")}\n${PREAMBLE}\n`;
}

function methodOf(
  { name, description, stream, input, output, optional = [] }: MethodInfo,
  names: TypeNames,
): string {
  const taken = input && typeOf(input, { names, indent: "  " });
  const given = output ? typeOf(output, { names, indent: "  ", isOutput: true }) : "void";
  const orNone = optional.includes("output") ? " | undefined" : "";
  const about = (what: string, schema?: Record<string, unknown>): string[] =>
    typeof schema?.description === "string" ? [`${what} ${schema.description}`] : [];
  const notes = [
    ...description ? [description] : [],
    ...about("@param input", input),
    ...about("@returns", output),
  ];
  return `${comment(notes.join("\n"), "  ")}  ${name === "new" ? '"new"' : key(name)}(` +
    `input${!input || optional.includes("input") ? "?" : ""}: ${
      taken ?? "undefined"
    }, options?: CallOptions): ` +
    `${stream ? "AsyncIterableIterator" : "Promise"}<${given}${orNone}>;\n`;
}

function pascal(name: string): string {
  const words = name.split(/[^A-Za-z0-9]+/).filter(Boolean)
    .map((word) =>
      word[0].toUpperCase() + (/[a-z]/.test(word) ? word.slice(1) : word.slice(1).toLowerCase())
    );
  return words.join("").replace(/^(?![A-Z])/, "_");
}
