import assert from "node:assert/strict";
import { bootSystem, fake } from "bulkhead/testing";
import { books, Page, pages } from "./fixtures/protocol.ts";
import { fixture, sanitizedTest as test } from "./support.ts";

const SYSTEM = fixture("system.yaml");

test("a description's mains run, and its policies bind the test", async () => {
  await using system = await bootSystem(SYSTEM);
  assert.equal(await system.printed(/read/), "[reader] read a tale");
  assert.equal((await system.ended("reader")).state, "exited");
  await assert.rejects(system.connect(pages, { server: "pages" }), { missing: ["Paper"] });
  await assert.rejects(system.ended("raeder"), /no PD is named "raeder"/);
  const uses = { paper: pages };
  await assert.rejects(system.client({ uses }), /pages and spare provide pages/);
});

test("one client passes a handle from server to server", async () => {
  await using system = await bootSystem(SYSTEM);
  const { name, rdes } = await system.client({
    uses: { paper: pages, books },
    rdes: { paper: "spare" },
  });
  await using paper = await rdes.paper.connect();
  await using shelf = await rdes.books.connect();
  await using page = await paper.allocate("loose");
  await using book = await shelf.bind(page);
  assert.equal(await book.read(), "loose");
  const { edges } = await system.model();
  assert.equal(
    edges.filter(({ kind, from }) => kind === "hold" && from === `pd:${name}`).length,
    2,
  );
});

test("a fake takes a server's place and its policy, and restarts as it would", async () => {
  const paper = fake(pages, (session) => ({
    allocate: () => session.give(Page, { read: () => "a forgery" }),
  }));
  await assert.rejects(bootSystem(SYSTEM, { fakes: { paper } }), /no server is named "paper"/);
  await using system = await bootSystem(SYSTEM, { fakes: { pages: paper } });
  await system.printed("[reader] read a forgery");
  await assert.rejects(system.connect(pages, { server: "pages" }), { missing: ["Paper"] });
  await system.kill("mill/pages");
  await using again = await system.connect(pages, { server: "pages", capabilities: ["Paper"] });
  await using page = await again.allocate("");
  assert.equal(await page.read(), "a forgery");
});

test("a crash takes down what the cleanup policy says, the test's clients included", async () => {
  await using system = await bootSystem(SYSTEM, { variables: { DEPTH: "all" } });
  await using shelf = await system.connect(books, { name: "visitor" });
  await system.kill("mill");
  assert.match((await system.ended("bindery")).reason, /cleanup policy/);
  assert.equal((await system.ended("visitor")).state, "killed");
  await assert.rejects(shelf.write("x"));
});

test("what a running main holds, and what that is built on, is no leak", async () => {
  await using system = await bootSystem(SYSTEM, { variables: { TITLE: "on and on" } });
  await system.printed("[reader] read on and on");
});
