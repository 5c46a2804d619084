/** The tool that runs a model's code, each time in a fresh instance of a template. */
import { CallError, type Spawn } from "bulkhead";
import type { Call } from "./call_method.ts";
import { failure, success, type ToolResult } from "./results.ts";
import { RUN_CODE, type Tool } from "./tools.ts";

/** In characters. */
const MAX_OUTPUT = 64 * 1024;

const HOW =
  "Runs a TypeScript module in a new sandbox, and gives what its default export returns " +
  "and the lines that it prints. Nothing is kept from one run to the next. For example:\n\n" +
  "export default async ({ rdes }) => {\n" +
  "  const session = await rdes.NAME.connect();\n" +
  "  return await session.METHOD(INPUT);\n};\n\nThese are the types of what it can call:\n\n";

export async function codeTool(spawn: Spawn, template: string): Promise<Tool> {
  return {
    name: RUN_CODE,
    description: HOW + await spawn.types(template),
    inputSchema: {
      type: "object",
      properties: { code: { type: "string", description: "The text of the module." } },
      required: ["code"],
    },
    outputSchema: {
      type: "object",
      properties: { result: {}, output: { type: "array", items: { type: "string" } } },
      required: ["output"],
    },
  };
}

export async function runCode(
  spawn: Spawn,
  template: string,
  { args: { code }, signal, timeout }: Required<Call>,
): Promise<ToolResult> {
  if (typeof code !== "string") throw new CallError("INVALID_ARGUMENT", "code must be a string");
  await using child = await spawn(template, { code, signal, timeout });
  const output = keep(child.output);
  const cut = Promise.withResolvers<never>();
  const timer = setTimeout(() => {
    cut.reject(new CallError("TIMED_OUT", `the code ran for more than ${timeout / 1000}s`));
  }, timeout);
  const cancel = () => cut.reject(new CallError("CANCELLED", "the call was cancelled"));
  if (signal.aborted) cancel();
  signal.addEventListener("abort", cancel);
  try {
    const result = await Promise.race([child.result, cut.promise]);
    return success({ result, output: await output });
  } catch (error) {
    await child.stop();
    const lines = await output;
    return failure(error, lines.length > 0 ? ["It printed:", ...lines] : []);
  } finally {
    clearTimeout(timer);
  }
}

async function keep(lines: AsyncIterable<string>): Promise<string[]> {
  const kept: string[] = [];
  let [room, dropped] = [MAX_OUTPUT, 0];
  try {
    for await (const line of lines) {
      if ((room -= line.length + 1) >= 0) kept.push(line);
      else dropped++;
    }
  } catch { /* The result says what went wrong. */ }
  return dropped > 0 ? [...kept, `(${dropped} more lines)`] : kept;
}
