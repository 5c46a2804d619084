import assert from "node:assert/strict";
import { CallError, defineProtocol } from "bulkhead";
import { bootPlugin, fake } from "bulkhead/testing";
import { folder } from "../support/cli.ts";
import { books, Page, pages } from "./fixtures/protocol.ts";
import { fixture, sanitizedTest as test } from "./support.ts";

const PAGES = fixture("pages.ts");
const BOOKS = fixture("books.ts");

test("a client has the identity that the test chose, and no more", async () => {
  await using system = await bootPlugin(PAGES);
  await using nobody = await system.connect(pages);
  await assert.rejects(nobody.whoami(), { code: "PERMISSION_DENIED", missing: ["Ask"] });
  const identity = { capabilities: ["Ask"], sid: "s", vid: "v" };
  await using alice = await system.connect(pages, { name: "alice", ...identity });
  assert.deepEqual(await alice.whoami(), { pd: "alice", ...identity });
  assert.deepEqual(await Array.fromAsync(alice.lines()), [1, 2]);
  await assert.rejects(system.connect(pages, { name: "alice" }), /already named "alice"/);
  await assert.rejects(system.connect(books), /no server provides books/);
  await assert.rejects(system.connect(pages, { server: "x" }), /"x"; there are: plugin/);
});

test("clients that start together each get a PD", async () => {
  await using system = await bootPlugin(PAGES);
  await using open = new AsyncDisposableStack();
  const names = await Promise.all([1, 2, 3].map(async () => {
    const session = open.use(await system.connect(pages, { capabilities: ["Ask"] }));
    return (await session.whoami()).pd;
  }));
  assert.deepEqual(names, ["client-1", "client-2", "client-3"]);
});

test("the plugin is in a sandbox, with the permissions, config and policy given", async () => {
  using dir = folder({ "open/a": "granted", "closed": "secret" });
  await using system = await bootPlugin(new URL(PAGES), {
    config: { prefix: "${HOME}$$" },
    permissions: { read: [dir.join("open")] },
    policy: { methods: { lines: { capabilities: ["Lines"] } }, default: "allow" },
  });
  await using session = await system.connect(pages);
  assert.equal(await session.readFile(dir.join("open/a")), "granted");
  assert.equal(await session.readFile(dir.join("closed")), "NotCapable");
  await using page = await session.allocate("!");
  assert.equal(await page.read(), "${HOME}$$!");
  await assert.rejects(Array.fromAsync(session.lines()), { missing: ["Lines"] });
});

test("what keeps a plugin from booting is thrown", async () => {
  await assert.rejects(bootPlugin(fixture("absent.ts")), /error\[missing-file\]/);
  await assert.rejects(bootPlugin(PAGES, { config: { prefix: 1 } }), /bad-config.*prefix/);
  await assert.rejects(bootPlugin(PAGES, { config: { fail: true } }), /it was told to fail/);
  await assert.rejects(bootPlugin(BOOKS), /missing-rde.*uses "paper"/);
  const old = fake(defineProtocol({ ...pages, version: "1.0" }), () => ({}));
  await assert.rejects(bootPlugin(BOOKS, { rdes: { paper: old } }), /wrong-version/);
  await assert.rejects(bootPlugin(PAGES, { rdes: { paper: {} } }), /must come from fake/);
  const empty = fake(pages, () => ({}));
  await assert.rejects(bootPlugin(BOOKS, { rdes: { paper: empty } }), /has no method allocate/);
});

test("a fake sees the plugin's calls, gives out resources, fails and dies", async () => {
  const seen = [];
  const paper = fake(pages, (session) => ({
    allocate(text) {
      if (text === "") throw new CallError("SERVER_BUSY");
      seen.push(`${session.client.pd} ${session.client.capabilities} ${text}`);
      return session.give(Page, { read: () => `fake ${text}` });
    },
  }));
  await using system = await bootPlugin(BOOKS, { rdes: { paper }, capabilities: ["Paper"] });
  await using session = await system.connect(books);
  await using book = await session.write("tale");
  assert.equal(await book.read(), "fake tale");
  assert.deepEqual(seen, ["plugin Paper index", "plugin Paper tale"]);
  await assert.rejects(session.write(""), CallError);

  await using direct = await system.connect(pages);
  await system.kill("paper");
  await assert.rejects(direct.allocate("x"), { code: "SERVER_TERMINATED" });
  await assert.rejects(book.read(), CallError);
});

test("killing either end fails a call in flight, and frees what a client held", async () => {
  await using system = await bootPlugin(PAGES);
  const resources = async () => (await system.model()).nodes.filter((n) => n.kind === "resource");
  const doomed = await system.connect(pages, { name: "doomed" });
  await doomed.allocate("a");
  assert.equal((await resources()).length, 1);
  const cancelled = assert.rejects(doomed.hang(), { code: "CANCELLED" });
  await system.printed("[plugin] hanging");
  await system.kill("doomed");
  await cancelled;
  assert.deepEqual(await resources(), []);

  await using session = await system.connect(pages);
  const terminated = assert.rejects(session.hang(), { code: "SERVER_TERMINATED" });
  await system.kill("plugin");
  await terminated;
  await assert.rejects(system.connect(pages), { code: "NOT_FOUND" });
});

test("deleting a space revokes its resources alone", async () => {
  await using system = await bootPlugin(PAGES);
  await using drafts = await system.connect(pages, { space: "drafts" });
  await using plain = await system.connect(pages);
  await using draft = await drafts.allocate("draft");
  await using page = await plain.allocate("page");
  await system.deleteSpace("plugin", "drafts");
  await assert.rejects(draft.read(), { code: "BAD_HANDLE" });
  assert.equal(await page.read(), "page");
});

test("what the plugin or the test leaves open fails the test, unless it may be kept", async () => {
  async function leak(options) {
    await using system = await bootPlugin(BOOKS, { rdes: { paper: PAGES }, ...options });
    await using session = await system.connect(books);
    await session.losePage();
    await session.loseSession();
    await session.write("never disposed of");
  }
  await assert.rejects(leak(), ({ message }) => {
    assert.deepEqual(message.match(/\d ×.*/g).sort(), [
      "1 × BOOK held by client-1",
      "1 × session of the server paper",
      "2 × PAGE held by plugin",
    ]);
    return true;
  });
  await leak({ mayKeep: ["BOOK", "PAGE", "paper"] });
});

test("nothing waits on a system that was stopped", async () => {
  const system = await bootPlugin(PAGES, { mayKeep: ["plugin"] });
  const [{ pid }] = system.ps();
  const { rdes } = await system.client({ uses: { pages } });
  const session = await rdes.pages.connect();
  const waiting = assert.rejects(system.printed("never"), /before the system stopped/);
  await assert.rejects(system.ended("plugin", { timeout: 1 }), /did not come in 1 ms/);
  await system[Symbol.asyncDispose]();
  await waiting;
  await assert.rejects(session.allocate("x"), CallError);
  await assert.rejects(rdes.pages.connect(), CallError);
  await assert.rejects(system.connect(pages), /has been stopped/);
  assert.throws(() => Deno.statSync(`/proc/${pid}`), Deno.errors.NotFound);
});

test("limits and restart apply, and an option that would be lost is refused", async () => {
  await using system = await bootPlugin(PAGES, {
    restart: { when: "always", max: 1, backoff: "1ms" },
  });
  await system.kill("plugin");
  await using _restarted = await system.connect(pages);
  assert.equal(system.ps().find(({ name }) => name === "plugin").restarts, 1);
  await assert.rejects(bootPlugin(PAGES, { limits: { memory: "1MiB" } }), /memory/);
  await assert.rejects(bootPlugin(PAGES, { limit: {} }), /bootPlugin has no option "limit"/);
  await assert.rejects(bootPlugin(PAGES, { config: { prefix: new Map() } }), /a Map at "prefix"/);
  await assert.rejects(system.connect(pages, { capability: ["Ask"] }), /no option "capability"/);
});

test("a plugin imports from its own project, wherever the test runs", async () => {
  const server = `import { defineServer } from "bulkhead";
    import { provides } from "../shared.ts";
    export default defineServer({ provides, init: () => ({}) });`;
  const shared = "export const provides = {};";
  using dir = folder({
    "a/deno.json": "{}",
    "a/shared.ts": shared,
    "a/back/server.ts": server,
    "b/shared.ts": shared,
    "b/back/system.yaml": "version: 1\nname: b\nsources: [..]\npds: { pd: {} }\n",
    "b/back/server.ts": server,
    "c/shared.ts": shared,
    "c/back/deno.json": "{}",
    "c/back/server.ts": server,
  });
  for (const project of ["a", "b"]) {
    await using _ = await bootPlugin(dir.join(project, "back/server.ts"));
  }
  await assert.rejects(bootPlugin(dir.join("c/back/server.ts")), /import-boundary/);
});
