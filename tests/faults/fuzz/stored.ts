// Targets for the files that Bulkhead writes and later reads, after anything has happened to them.
import assert from "node:assert/strict";
import { Failure } from "../../../composer/base/errors.ts";
import { isWithin } from "../../../composer/base/paths.ts";
import {
  descriptionAt,
  formatManifest,
  MANIFEST,
  readManifest,
} from "../../../composer/bundle/build_folder.ts";
import { BundleError } from "../../../composer/bundle/problem.ts";
import { keptLog } from "../../../composer/cli/log_files.ts";
import { showLine } from "../../../composer/cli/logs.ts";
import { diagramDot } from "../../../composer/model/diagram_dot.ts";
import { diagramMermaid } from "../../../composer/model/diagram_mermaid.ts";
import { faultRadius } from "../../../composer/model/fault_radius.ts";
import { modelCsv } from "../../../composer/model/model_csv.ts";
import { modelDiagram } from "../../../composer/model/model_diagram.ts";
import { indexModel } from "../../../composer/model/model_index.ts";
import { parseModelCsv } from "../../../composer/model/parse_model_csv.ts";
import { resourceSimilarity, rsiOf } from "../../../composer/model/resource_similarity.ts";
import { chooseSystem, parseRecord } from "../../../composer/supervisor/running_systems.ts";
import { folder } from "../../support/cli.ts";
import { anyJson, anyText } from "./mutate.ts";
import { assertPrintable, unlessRefused } from "./oracles.ts";

const CSV = `NODE_TYPE,NODE_ID,DATA,EDGE_TYPE,EDGE_FROM,EDGE_TO,EXTRA
PD,a,'=app,,,,"{""node"":""n""}"
PD,b,,,,,
RESOURCE_SPACE,s,MO,,,,-1
RESOURCE,r,MO,,,,x_4_y
,,NONE,HOLD,b,s,
,,NONE,HOLD,a,r,
,,NONE,SUBSET,r,s,
,,NONE,MAP,r,s,
,,MO,REQUEST,a,b,
`;

/** A CSV gives a model that can be written again, drawn and measured, or a fault with its line. */
export function* model(random) {
  const samples = [CSV, `a title\n${CSV.replaceAll(",", ";")}`, CSV + CSV];
  const words = ['"', '""', ",", "\n", "'", "=", "PD,c,c\n", "NODE_TYPE", ",,,MAP,s,r\n"];
  for (;;) {
    const text = anyText(random, samples, words).toWellFormed();
    yield text;
    const state = unlessRefused(Failure, () => parseModelCsv(text, "model.csv"));
    if (!state) continue;
    const ids = new Set(state.nodes.map(({ id }) => id));
    assert(state.edges.every(({ from, to }) => ids.has(from) && ids.has(to)));
    const written = modelCsv(state);
    assertPrintable(written);
    assert.equal(modelCsv(parseModelCsv(written, "again.csv")), written);
    assertPrintable(random.pick([diagramDot, diagramMermaid])(modelDiagram(state)));
    const [a, b] = state.nodes.filter(({ kind }) => kind === "pd");
    if (!b) continue;
    const index = indexModel(state);
    assert(resourceSimilarity(index, a, b).map(rsiOf).every((rsi) => rsi >= 0 && rsi <= 1));
    assert.equal(faultRadius(index, a, b)?.radius, faultRadius(index, b, a)?.radius);
  }
}

const NAMES = { name: "shop", file: "/shop/system.yaml", given: "/shop/system.yaml", node: "a" };
const ENTRIES = [
  { event: "system", message: "ready" },
  { event: "output", pd: "app@1", stream: "stdout", line: "hello" },
  { event: "exit", pd: "app", state: "failed", reason: "it got SIGKILL", status: 137 },
  { event: "cleanup", pd: "app", killed: ["a"], deletedSpaces: [] },
  { event: "refusal", pd: "app", server: "s", client: "c", what: "get", rule: "sid", why: "no" },
  {
    ...{ event: "denials", pd: "app", of: "app", capability: "more", capabilities: ["more"] },
    ...{ grants: [{ kind: "read", entry: "/x", note: "why" }], impossible: ["no"] },
  },
].map((entry) => ({ time: 1.8e12, ...entry }));

function damagedLine(random, data) {
  const line = JSON.stringify(anyJson(random, data));
  return random.oneIn(4) ? anyText(random, [line]) : line;
}

/** A damaged line of a log hides no other line, and what is shown is safe to print. */
export function* log(random) {
  using dir = folder();
  Deno.env.set("XDG_STATE_HOME", dir.path);
  const header = { format: "bulkhead-log", version: 1, ...NAMES };
  const whole = JSON.stringify(ENTRIES[1]);
  for (;;) {
    const isWhole = !random.oneIn(4);
    const first = isWhole ? JSON.stringify(header) : damagedLine(random, header);
    const text = `${first}\n${damagedLine(random, random.pick(ENTRIES))}\n${whole}\n{"ti`;
    yield text;
    dir.write("bulkhead/logs/key/log.jsonl", text);
    const options = { pd: random.pick([undefined, "app"]), json: random.oneIn(2) };
    const shown = unlessRefused(Failure, () => keptLog("shop"))?.split("\n")
      .flatMap((line) => showLine(line, options)?.text ?? []);
    shown?.forEach(assertPrintable);
    if (isWhole) assert.match(shown.at(-1), /hello/);
  }
}

/** A record is passed over, or has all that `ls` prints and that a system is chosen by. */
export function* record(random) {
  const whole = { version: 1, ...NAMES, pid: 7, since: "2026-01-01T00:00:00Z", detached: true };
  for (;;) {
    const text = damagedLine(random, whole);
    yield text;
    const found = parseRecord(text);
    if (text === JSON.stringify(whole)) assert.equal(chooseSystem([found], "shop"), found);
    if (!found) continue;
    for (const key of ["name", "file", "given", "since"]) assert.equal(typeof found[key], "string");
    unlessRefused(Failure, () => chooseSystem([found, whole], "shop"));
  }
}

/** A manifest names nothing outside its build, even if its checksum was made to fit. */
export async function* buildManifest(random) {
  using dir = folder();
  const all = [{ name: "a", version: "1.0.0", root: "packages/a", dependencies: ["packages/a"] }];
  const whole = {
    ...{ version: 1, description: "app/system.yaml", files: { "app/a.ts": "00" }, open: ["data"] },
    ...{
      links: { "app/b": "a.ts" },
      fetched: { key: { requested: { "npm:a": "packages/a" }, all } },
    },
  };
  const path = () => anyText(random, ["app/a.ts", "../a", "/a", "a/../..", "."], ["..", "/", "./"]);
  for (;;) {
    const manifest = anyJson(random, whole, [path, () => ({ [path()]: path() })]);
    const sealed = await formatManifest({ ...manifest });
    const text = random.oneIn(4) ? anyText(random, [sealed]) : sealed;
    yield text;
    dir.write(MANIFEST, text);
    assert(isWithin(descriptionAt(dir.path), dir.path));
    const read = await unlessRefused(BundleError, () => readManifest(dir.path));
    if (!read) continue;
    const roots = Object.values(read.fetched).flatMap(({ all }) => all.map(({ root }) => root));
    const paths = [read.description, ...Object.keys({ ...read.files, ...read.links }), ...roots];
    assert(paths.every((path) => isWithin(dir.join(path), dir.path)));
    assert(read.open.every((top) => typeof top === "string"));
  }
}
