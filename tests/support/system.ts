// Boots small systems whose plugins are written inline in a test.
import assert from "node:assert/strict";
import { bulkhead, folder, start } from "./cli.ts";

/** Every .ts file of a test system starts with this. What a file does not use is shaken out. */
const PRELUDE = `import * as z from "zod";
import assert from "node:assert/strict";
import { CallError, closed, defineProtocol, defineResource, defineServer, rdeOf, sessionOf } from "bulkhead";
const failure = (promise) => Promise.resolve(promise).then((value) => assert.fail("it gave " + Deno.inspect(value)), (error) => error);
const codeOf = async (promise) => (await failure(promise)).code;
const forever = () => new Promise(() => {});
const eventually = async (holds) => { while (!await holds()) await new Promise((wake) => setTimeout(wake, 5)); };
`.replaceAll("\n", " ");

/**
 * A folder with system.yaml and `files`. `description` is an object, less `version` and `name`.
 * A .ts file has zod, assert, the SDK, `failure`, `codeOf`, `forever` and `eventually` in scope,
 * and all that protocol.ts exports. Use it with `using`.
 */
export function systemFolder(description, files) {
  const exported = [...(files["protocol.ts"] ?? "").matchAll(/export const (\w+)/g)];
  const shared = `import { ${exported.map(([, name]) => name)} } from "./protocol.ts";`;
  const prepare = (name, text) =>
    !name.endsWith(".ts") ? text : [
      PRELUDE,
      text.includes("defineMain(") ? 'import { defineMain } from "bulkhead";' : "",
      name !== "protocol.ts" && exported.length > 0 ? shared : "",
      text,
    ].join("");
  return folder({
    "system.yaml": JSON.stringify({ version: 1, name: "test", ...description }, null, 2),
    ...Object.fromEntries(Object.entries(files).map(([name, text]) => [name, prepare(name, text)])),
  });
}

/** With this set, `run` and `up` put clients and servers on different nodes. */
export const ACROSS_NODES = Deno.env.has("TEST_ACROSS_NODES");

async function acrossNodes(description, files, options) {
  const { spread } = await import("./nodes.ts");
  return await spread(description, (placed) => systemFolder(placed, files), options);
}

/** Runs a system to its end: `{ code, stdout, stderr, output }`. */
export async function run(description, files, { env } = {}) {
  if (ACROSS_NODES) {
    await using nodes = await acrossNodes(description, files, { env });
    return await nodes.result;
  }
  using dir = systemFolder(description, files);
  return await bulkhead(["up", "system.yaml"], { cwd: dir.path, env });
}

/** Boots a system with `--stay`, and waits until it is up. Use it with `await using`. */
export async function up(description, files, { env, flags = ["--stay"], wait = true, node } = {}) {
  const composer = ACROSS_NODES
    ? await acrossNodes(description, files, { env, flags })
    : startNode(systemFolder(description, files), { env, flags, node });
  return await operated(composer, { wait });
}

/** Starts `up` in a folder, which goes with it unless it is `shared`. */
export function startNode(dir, { env, flags = ["--stay"], node, shared = false, patience }) {
  const onNode = node === undefined ? [] : ["--node", node];
  const composer = start(["up", "system.yaml", ...flags, ...onNode], {
    cwd: dir.path,
    env,
    patience,
  });
  return Object.assign(Object.create(composer), {
    dir,
    async ask(request) {
      const { operate } = await import("../../composer/supervisor/operator_client.ts");
      return await operate({ system: dir.join("system.yaml"), node }, request);
    },
    async [Symbol.asyncDispose]() {
      await composer[Symbol.asyncDispose]();
      if (!shared) dir[Symbol.dispose]();
    },
  });
}

/** Adds the operator's commands to a composer that has been started. */
export async function operated(composer, { wait = true } = {}) {
  const { dir, ask } = composer;
  const system = Object.assign(Object.create(composer), {
    /** Runs `bulkhead COMMAND system.yaml ARGS`. */
    cli: (command, ...args) => bulkhead([command, "system.yaml", ...args], { cwd: dir.path }),
    // These go straight to the operator's socket, which is quicker.
    ps: async () => (await ask({ command: "ps" })).pds,
    pd: async (name) => (await system.ps()).find((pd) => pd.name === name),
    model: () => ask({ command: "model" }),
    kill: (pd) => ask({ command: "kill", pd }),
    /** The reply. A failure is thrown, with its `code`. */
    async call(server, method, input) {
      const reply = await ask({ command: "call", server, method, input });
      if (reply.ok) return reply.value;
      throw Object.assign(new Error(reply.message), { code: reply.code });
    },
  });
  try {
    if (wait) await composer.until("is up");
  } catch (error) {
    await system[Symbol.asyncDispose]();
    throw error;
  }
  return system;
}

/** Asks again until `holds` gives something truthy, for state that announces no event. */
export async function eventually(holds) {
  const backstop = Date.now() + 60_000;
  for (;;) {
    const result = await holds();
    if (result) return result;
    assert(Date.now() < backstop, `it never came true: ${holds}`);
    await new Promise((wake) => setTimeout(wake, 10));
  }
}

/**
 * Runs `cases` in order inside the main of the PD `app`, and reports each as a step. A case is an
 * async function that is sent there as source text, so it closes over nothing of the test's. It gets
 * the main's context, and has in scope what any .ts file has. Returns the run's result.
 */
export async function runCases(t, { description, files, uses, env }, cases) {
  const result = await run(description, { ...files, "app.ts": casesMain(cases, uses) }, { env });
  await reportCases(t, cases, result.output);
  assert.equal(result.code, 0, result.output);
  return result;
}

/** The halves of `runCases`, for a test that acts on the system meanwhile. */
export function casesMain(cases, uses = "{}") {
  return `export default defineMain({ uses: ${uses}, async run(context) {
    for (const [index, test] of [${Object.values(cases).join(",\n")}].entries()) {
      await test(context).then(() => console.log("passed", index), (error) => console.error("failed", index, error));
    }
  } });`;
}

export async function reportCases(t, cases, output) {
  for (const [index, name] of Object.keys(cases).entries()) {
    await t.step(name, () => assert(output.includes(`[app] passed ${index}\n`), output));
  }
}
