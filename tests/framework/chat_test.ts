import assert from "node:assert/strict";
import { runCases } from "../support/system.ts";

const system = {
  description: {
    capabilities: { ReadUserData: {} },
    pds: {
      host: {},
      app: { main: "./app.ts", capabilities: ["ReadUserData"], rdes: { chat: "chat" } },
    },
    servers: { chat: { pd: "host", plugin: "std:chat" } },
  },
  files: {
    "protocol.ts": `import { chat as given } from "bulkhead/chat"; export const chat = given;`,
  },
  uses: "{ chat }",
};

Deno.test("std:chat", (t) =>
  runCases(t, system, {
    "swaps the case of any letter, and answers in order on the same session": async ({ rdes }) => {
      await using one = await rdes.chat.connect();
      await using other = await rdes.chat.connect();
      const early = one.receive();
      await other.send("other");
      for (const message of ["aB 1", "Éñ Жя 𐐀 😀", ""]) await one.send(message);
      assert.deepEqual(
        [await early, await one.receive(), await one.receive(), await other.receive()],
        ["Ab 1", "éÑ жЯ 𐐨 😀", "", "OTHER"],
      );
    },
    "gives no answer to a receive that was given up": async ({ rdes }) => {
      await using session = await rdes.chat.connect();
      assert.equal(await codeOf(session.receive(undefined, { timeout: 10 })), "TIMED_OUT");
      await session.send("kept");
      assert.equal(await session.receive(), "KEPT");
    },
    "bounds a message, and what waits for one PD over all its sessions": async ({ rdes }) => {
      await using session = await rdes.chat.connect();
      assert.equal(await codeOf(session.send("x".repeat(4097))), "INVALID_ARGUMENT");
      {
        await using hoarder = await rdes.chat.connect();
        await Promise.all(Array.from({ length: 1024 }, () => hoarder.send("x".repeat(4096))));
        assert.equal(await codeOf(session.send("")), "QUEUE_FULL");
        await hoarder.receive();
        await session.send("");
        assert.equal(await codeOf(hoarder.send("")), "QUEUE_FULL");
      }
      await session.send("");
    },
  }));
