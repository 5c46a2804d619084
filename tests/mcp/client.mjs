// Drives a server with a client of the MCP SDK. It runs as a process of its own, so that the SDK's
// many packages stay out of deno.lock. Arguments: the SDK's major version, a scenario, and a URL or
// a command.
import * as scenarios from "./scenarios.mjs";

const [version, scenario, target, ...args] = Deno.args;
const MODULES = {
  1: ["index.js", "stdio.js", "streamableHttp.js"]
    .map((file) => `npm:@modelcontextprotocol/sdk@1.32.3/client/${file}`),
  2: ["", "/stdio"].map((path) => `npm:@modelcontextprotocol/client@2.6.0${path}`),
};
const sdk = {};
for (const specifier of MODULES[version]) Object.assign(sdk, await import(specifier));

const headers = { authorization: `Bearer ${Deno.env.get("TOKEN")}` };
const transport = target.startsWith("http:")
  ? new sdk.StreamableHTTPClientTransport(new URL(target), { requestInit: { headers } })
  : new sdk.StdioClientTransport({ command: target, args, env: Deno.env.toObject() });
const newest = version === "2" ? { versionNegotiation: { mode: "auto" } } : {};
const client = new sdk.Client({ name: "test", version: "1.0.0" }, newest);
await client.connect(transport);
try {
  const { tools } = await client.listTools();
  await scenarios[scenario]({
    tools: Object.fromEntries(tools.map((tool) => [tool.name, tool])),
    call: (name, input, options) =>
      client.callTool({ name, arguments: input }, ...version === "1" ? [undefined] : [], options),
  });
} finally {
  await client.close();
}
console.log("passed");
