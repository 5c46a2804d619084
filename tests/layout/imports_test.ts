// The layers of docs/internals.md. An import of a type counts as any other.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, normalize, relative } from "node:path";
import { ROOT } from "../support/cli.ts";

/** Top down. A folder imports only from the lines below its own. */
const TRUSTED = [
  ["composer/cli"],
  ["composer/ui", "composer/scaffold", "composer/host", "composer/build"],
  ["composer/supervisor"],
  ["composer/check"],
  ["composer/audit", "composer/model", "composer/sandbox"],
  ["composer/bundle", "composer/description"],
  ["composer/plan"],
  ["composer/base"],
  ["schemas"],
];
const UNTRUSTED = [
  ["host", "runtime/link"],
  ["runtime"],
  ["runtime/job"],
  ["runtime/server"],
  ["runtime/client"],
  ["runtime/wire", "runtime/schema"],
  ["runtime/base"],
  ["plugins/sdk"],
  ["schemas"],
];
const BOTH_SIDES = ["bin", "testing"];
const FOR_PLUGINS = [
  "plugins/sdk/mod.ts",
  "schemas/chain.ts",
  "schemas/quantities.ts",
  "schemas/hosts.ts",
  "schemas/fetch_rule.ts",
];

function folderOf(file) {
  const parts = file.split("/").slice(0, -1);
  return parts.slice(0, ["composer", "runtime", "plugins"].includes(parts[0]) ? 2 : 1).join("/");
}

function isStandardPlugin(folder) {
  return folder.startsWith("plugins/") && folder !== "plugins/sdk";
}

function mayImport(file, target) {
  const [from, to] = [file, target].map(folderOf);
  if (from === to || BOTH_SIDES.includes(from)) return true;
  if (isStandardPlugin(from)) return isStandardPlugin(to) || FOR_PLUGINS.includes(target);
  return [TRUSTED, UNTRUSTED].some((layers) => {
    const [above, below] = [from, to].map((name) =>
      layers.findIndex((line) => line.includes(name))
    );
    return above >= 0 && above < below;
  });
}

/** One circle of a list of `[from, to]`, if it has any. */
function circleIn(edges) {
  const from = Map.groupBy(edges.filter(([from, to]) => from !== to), ([from]) => from);
  const done = new Set();
  const visit = (node, path) => {
    if (path.includes(node)) return [...path.slice(path.indexOf(node)), node].join(" -> ");
    if (done.has(node)) return;
    done.add(node);
    return from.get(node)?.values().map(([, to]) => visit(to, [...path, node])).find(Boolean);
  };
  return from.keys().map((node) => visit(node, [])).find(Boolean);
}

function problemsOf(imports) {
  return [
    ...imports.filter(([file, target]) => !mayImport(file, target))
      .map(([file, target]) => `${file} may not import ${target}`),
    ...[imports, imports.map((edge) => edge.map(folderOf))].map(circleIn).filter(Boolean)
      .map((circle) => `a circle: ${circle}`),
  ];
}

function importsOfProject() {
  const aliases = JSON.parse(readFileSync(join(ROOT, "deno.json"), "utf8")).imports;
  const tops = new Set(
    [...TRUSTED, ...UNTRUSTED, BOTH_SIDES].flat().map((name) => name.split("/")[0]),
  );
  const files = readdirSync(ROOT).filter((name) => tops.has(name))
    .flatMap((top) => readdirSync(join(ROOT, top), { recursive: true, withFileTypes: true }))
    .filter(({ name }) => /\.[jt]s$/.test(name))
    .map(({ parentPath, name }) => relative(ROOT, join(parentPath, name)));
  const statement =
    /^(?:import |(?:import|export) [^;"`]*?\bfrom )"([^"]+)"|\bimport\(\s*"([^"]+)"/gm;
  return files.flatMap((file) =>
    [...readFileSync(join(ROOT, file), "utf8").matchAll(statement)]
      .map(([, fixed, dynamic]) => fixed ?? dynamic)
      // Elsewhere, "bulkhead" is in the text of code that is written for a user.
      .map((name) =>
        name.startsWith(".")
          ? join(dirname(file), name)
          : file.startsWith("plugins/") && aliases[name]
      )
      .filter((target) => target && files.includes(normalize(target)))
      .map((target) => [file, normalize(target)])
  );
}

Deno.test("imports run one way, and neither side imports the other", () => {
  const imports = importsOfProject();
  for (const folder of [...TRUSTED[0], "runtime/server", "plugins/kv", "testing"]) {
    assert(imports.some(([file]) => folderOf(file) === folder), `nothing was read of ${folder}`);
  }
  assert.deepEqual(problemsOf(imports), []);
});

Deno.test("each way of breaking the layers is noticed", () => {
  for (
    const imports of [
      [["composer/base/a.ts", "composer/plan/b.ts"]],
      [["composer/audit/a.ts", "composer/model/b.ts"]],
      [["composer/unlisted/a.ts", "composer/base/b.ts"]],
      [["composer/cli/a.ts", "runtime/base/b.ts"]],
      [["runtime/a.ts", "composer/base/b.ts"]],
      [["runtime/client/a.ts", "runtime/server/b.ts"]],
      [["plugins/kv/a.ts", "plugins/sdk/brands.ts"]],
      [["plugins/kv/a.ts", "schemas/limits.ts"]],
      [["runtime/a.ts", "runtime/b.ts"], ["runtime/b.ts", "runtime/a.ts"]],
      [["plugins/kv/a.ts", "plugins/fs/b.ts"], ["plugins/fs/c.ts", "plugins/kv/d.ts"]],
    ]
  ) assert.equal(problemsOf(imports).length, 1, String(imports));
});
