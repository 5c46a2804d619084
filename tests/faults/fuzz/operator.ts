import assert from "node:assert/strict";
import { operatorAddress } from "../../../composer/base/operator_address.ts";
import { writeAll } from "../../../composer/base/write_all.ts";
import { serveOperator } from "../../../composer/supervisor/operator_server.ts";
import { folder } from "../../support/cli.ts";
import { anyJson, anyText } from "./mutate.ts";

const REQUESTS = [
  { command: "ps" },
  { command: "kill", pd: "app" },
  { command: "restart", pd: "app" },
  { command: "call", server: "kv", method: "get", input: { key: "a" }, timeout: 5 },
];

/** Any line gets one line of JSON back, and only a well-formed request is carried out. */
export async function* operator(random) {
  using dir = folder({ "system.yaml": "" });
  const file = dir.join("system.yaml");
  const asked = [];
  const note = (...words) => asked.push(words);
  const system = {
    ...{ plan: { name: "fuzz", file }, ps: () => note(), kill: note },
    call: ({ server, method }) => note(server, method),
  };
  const { socket: path } = await operatorAddress(file);
  using _server = await serveOperator(system, { about: { given: file }, restart: note });
  for (;;) {
    const json = JSON.stringify(anyJson(random, random.pick(REQUESTS)));
    const line = (random.oneIn(2) ? anyText(random, [json], ["["]) : json).replaceAll("\n", " ");
    yield line;
    const connection = await Deno.connect({ transport: "unix", path });
    await writeAll(connection, new TextEncoder().encode(`${line}\n`));
    const { error } = await new Response(connection.readable).json();
    const done = asked.splice(0);
    assert.equal(done.length, error ? 0 : 1);
    assert(done.flat().every((word) => typeof word === "string"));
  }
}
