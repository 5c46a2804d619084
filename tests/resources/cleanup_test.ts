import assert from "node:assert/strict";
import { eventually, up } from "../support/system.ts";

const layer = (name, type, below) =>
  `export default defineServer({ provides: { ${name} }, uses: { ${
    below ? `below: ${below}` : ""
  } }, async init({ server, rdes }) {
    const below = await rdes.below?.connect();
    server.onSpaceDeleted((space) => console.log("told", space.type));
    server.onHolderGone((client) => console.log("gone", client.pd));
    return { ${name}: (session) => ({
      async make() {
        using base = await below?.make();
        return session.give(${type}, { poke() {} }, { maps: base ? [base] : [], onFree: () => console.log("freed") });
      },
      anew: () => void server.createSpace(${type}),
    }) };
  } });`;
const files = {
  "protocol.ts": [["disk", "Block"], ["fs", "File"], ["db", "Table"]].map(([name, type]) =>
    `export const ${type} = defineResource("${type.toUpperCase()}", { poke: {} });
     export const ${name} = defineProtocol({ name: "${name}", version: "1.0", resources: [${type}], methods: { make: { output: ${type} }, anew: {} } });`
  ).join("\n"),
  "disk.ts": layer("disk", "Block"),
  "fs.ts": layer("fs", "File", "disk"),
  "db.ts": layer("db", "Table", "fs"),
  "app.ts": `export default defineMain({ uses: { db }, async run({ rdes }) {
    const session = await rdes.db.connect();
    const [table] = [await session.make(), await session.make()];
    console.log("holding");
    console.log("lost", (await closed(table)).code, await rdes.db.connect().then(() => "connects", (error) => error.code));
    await session.anew().catch(forever);
    await rdes.db.connect();
    console.log("connects again");
    await forever();
  } });`,
};

async function stack(cleanup, restart = {}) {
  const system = await up({
    pds: {
      disk: { restart: restart.disk },
      fs: { rdes: { below: "disk" }, restart: restart.fs },
      db: { rdes: { below: "fs" } },
      app: { main: "./app.ts", rdes: { db: "db" } },
    },
    servers: Object.fromEntries(
      ["disk", "fs", "db"].map((name) => [name, { pd: name, plugin: `./${name}.ts` }]),
    ),
    cleanup,
  }, files);
  await system.until("holding");
  return system;
}

for (
  const [pdDepth, spaceDepth, killed, deleted] of [
    [0, 0, [], []],
    [0, 1, [], ["FILE"]],
    [0, 2, [], ["FILE", "TABLE"]],
    [1, 0, ["fs"], ["FILE"]],
    [1, 1, ["fs"], ["FILE"]],
    [1, 2, ["fs"], ["FILE", "TABLE"]],
    [2, 0, ["fs", "db"], ["FILE", "TABLE"]],
    [3, "all", ["fs", "db", "app"], ["FILE", "TABLE"]],
  ]
) {
  Deno.test(`a crash of the disk, at pdDepth ${pdDepth} and spaceDepth ${spaceDepth}`, async () => {
    await using system = await stack({ pdDepth, spaceDepth });
    await system.kill("disk");
    const dead = (await system.ps()).filter(({ state }) => state === "killed").map(({ name }) =>
      name
    );
    assert.deepEqual(dead, ["disk", ...killed]);
    const told = { FILE: "fs", TABLE: "db" };
    for (const type of deleted) {
      if (!killed.includes(told[type])) await system.until(`[${told[type]}] told ${type}`);
    }
    const { nodes } = await system.model();
    const held = new Set(nodes.filter(({ kind }) => kind === "resource").map(({ label }) => label));
    assert.deepEqual([...held].sort(), ["FILE", "TABLE"].filter((type) => !deleted.includes(type)));
    if (spaceDepth !== 2) return;
    // An RDE goes with its space, and returns when the server makes the space anew.
    await system.until("[app] lost BAD_HANDLE NOT_FOUND");
    await system.until("[app] connects again");
  });
}

Deno.test("the three checks that every resource server owes", async (t) => {
  await using system = await stack({ spaceDepth: 1 });

  await t.step("extract the model", async () => {
    const { nodes, edges } = await system.model();
    const label = (id) =>
      nodes.filter((node) => node.id === id).map(({ kind, label }) => `${kind} ${label}`);
    const twice = (lines) => lines.flatMap((line) => [line, line]);
    assert.deepEqual(
      edges.map(({ kind, from, to }) => `${label(from)} ${kind} ${label(to)}`).sort(),
      [
        ...["pd app request pd db", "pd db request pd fs", "pd fs request pd disk"],
        ...["pd db hold space TABLE", "pd fs hold space FILE", "pd disk hold space BLOCK"],
        ...["space TABLE map space FILE", "space FILE map space BLOCK"],
        ...twice([
          "pd app hold resource TABLE",
          "pd db hold resource FILE",
          "pd fs hold resource BLOCK",
        ]),
        ...twice(["resource TABLE map resource FILE", "resource FILE map resource BLOCK"]),
        ...twice(["TABLE", "FILE", "BLOCK"].map((type) => `resource ${type} subset space ${type}`)),
      ].sort(),
    );
  });
  await t.step("kill a client that holds resources, and see each freed", async () => {
    await system.kill("app");
    await system.until("[db] gone app");
    await eventually(async () =>
      !(await system.model()).nodes.some(({ kind }) => kind === "resource")
    );
  });
  await t.step("have the cleanup policy delete the space, and see the server told", async () => {
    await system.kill("disk");
    await system.until("[fs] told FILE");
    system.signal("SIGTERM");
    const { stdout } = await system.result;
    const expected = ["db", "db", "disk", "disk", "fs", "fs"].map((pd) => `[${pd}] freed`);
    assert.deepEqual(stdout.match(/.* freed/g).sort(), expected);
  });
});

Deno.test("an orderly shutdown starts no search", async () => {
  await using system = await stack({ pdDepth: "all", spaceDepth: "all" });
  system.signal("SIGTERM");
  const { code, output } = await system.result;
  assert.doesNotMatch(output, /killed|told/);
  assert.equal(code, 0);
});

Deno.test("a PD killed by cleanup restarts only after what it depends on is back", async () => {
  await using system = await stack({ pdDepth: 1 }, {
    disk: { when: "on-failure", max: 1, backoff: "500ms" },
    fs: { when: "on-failure", backoff: "1ms" },
  });
  await system.kill("disk");
  await eventually(async () => {
    // In this order, since two nodes do not answer at the same moment.
    const [fs, disk] = [await system.pd("fs"), await system.pd("disk")];
    assert(fs.pid === null || disk.state === "running");
    return fs.state === "running";
  });
  await system.kill("disk");
  await system.until("fs: it stays killed: it depends on PD disk, which will not be back");
});
