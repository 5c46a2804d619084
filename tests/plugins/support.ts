// What the tests of the standard plugins share.
import { runCases } from "../support/system.ts";

/**
 * Runs `cases` in a PD with these `rdes`, beside a PD `other` with the same ones. A server is by
 * default in a PD of its own name. A case may call `connect(context, NAME, protocol)`, and
 * `asOther(context, STEP, argument)`, which runs one of `steps` in that other PD.
 */
export function pluginCases(t, { imports, servers, rdes, steps = {}, ...more }, cases) {
  const { pds, files, ...rest } = more;
  const protocol = `${imports}
    export const other = defineProtocol({ name: "other", version: "1.0", methods: {
      run: { input: z.tuple([z.string(), z.unknown()]), output: z.unknown() } } });
    export const connect = ({ directory }, name, protocol) => directory.get(name, protocol).connect();
    export const asOther = async ({ rdes }, step, argument) =>
      await (await rdes.other.connect()).run([step, argument]);`;
  const source = Object.entries(steps).map(([name, step]) => `${name}: ${step}`);
  return runCases(t, {
    uses: "{ other }, usesDirectory: true",
    description: {
      ...rest,
      pds: {
        ...Object.fromEntries(Object.entries(servers).map(([name, { pd = name }]) => [pd, {}])),
        ...pds,
        app: { main: "app.ts", rdes: { ...rdes, other: "other" } },
        other: { rdes },
      },
      servers: Object.fromEntries(
        Object.entries({ ...servers, other: { plugin: "other.ts" } })
          .map(([name, server]) => [name, { pd: name, ...server }]),
      ),
    },
    files: {
      ...files,
      "protocol.ts": protocol,
      "other.ts": `const steps = { ${source} };
        export default defineServer({ provides: { other }, usesDirectory: true, init: (context) => ({
          other: () => ({ run: ([step, argument]) => steps[step](context, argument) }) }) });`,
    },
  }, cases);
}

/** The start of a protocol.ts that puts these exports of `bulkhead/NAME` in every file's scope. */
export function importing(plugin, ...names) {
  return `import * as ${plugin}Module from "bulkhead/${plugin}";` +
    names.map((name) => `export const ${name} = ${plugin}Module.${name};`).join("");
}

/** Reading and writing in these folders. */
export function storage(...folders) {
  return { Storage: { read: folders, write: folders } };
}
