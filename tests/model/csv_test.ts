import assert from "node:assert/strict";
import { parse } from "csv-parse/sync";
import * as fc from "fast-check";
import { decodeText } from "../../composer/description/read_text.ts";
import { modelCsv } from "../../composer/model/model_csv.ts";
import { parseModelCsv } from "../../composer/model/parse_model_csv.ts";
import { HEADER, HOSTILE, model, STORAGE } from "./models.ts";

const read = (text) => parseModelCsv(decodeText(new TextEncoder().encode(text)).text, "m.csv");

Deno.test("the CSV has CellulOS's header and rows", () => {
  const state = model("app hold FILE#1; app request fs FILE");
  Object.assign(state.nodes[2], { missing: true });
  assert.equal(
    modelCsv(state),
    `${HEADER}
PD,app,app,,,,
RESOURCE,FILE#1,FILE,,,,
PD,fs,fs,,,,"{""missing"":true}"
RESOURCE_SPACE,FILE#,FILE,,,,
,,NONE,HOLD,app,FILE#1,
,,FILE,REQUEST,app,fs,
,,NONE,SUBSET,FILE#1,FILE#,
`,
  );
});

Deno.test("any name reads back, and no cell is a formula", () => {
  const text = fc.oneof(
    fc.constantFrom(...HOSTILE),
    fc.string({ minLength: 1, unit: fc.constantFrom(..."=+-@'\", ;\taé") }).map((s) => `${s}x`),
  );
  fc.assert(
    fc.property(text, text, text, (id, label, name) => {
      const state = {
        nodes: [{ id, kind: "space", label, name }],
        edges: [{ kind: "request", from: id, to: id, type: label }],
      };
      const csv = modelCsv(state);
      assert.deepEqual(read(csv), state);
      for (const cell of parse(csv).flat()) assert.doesNotMatch(cell, /^\s*[=+\-@]/);
    }),
    { seed: 11, numRuns: 500 },
  );
});

Deno.test("a name can neither start a row nor act on a terminal", () => {
  const csv = modelCsv({ nodes: [{ id: "1", kind: "pd", label: "a\r\nPD\x1b[2J" }], edges: [] });
  assert.equal(csv, `${HEADER}\nPD,1,a\\x0d\\x0aPD\\x1b[2J,,,,\n`);
});

Deno.test("a CSV reads the same however it was saved", () => {
  const clean = modelCsv(STORAGE);
  const rows = clean.trimEnd().split("\n");
  const cells = (change) => rows.map((row) => change(row.split(","))).join("\n");
  const forms = {
    crlf: clean.replaceAll("\n", "\r\n"),
    cr: clean.replaceAll("\n", "\r"),
    serialConsole: clean.replaceAll("\n", "\r\r\n"),
    semicolons: clean.replaceAll(",", ";"),
    tabs: clean.replaceAll(",", "\t"),
    padded: clean.replaceAll(",", " , "),
    quoted: cells((row) => row.map((cell) => `"${cell}"`).join(",")),
    reordered: cells((row) => row.toReversed().join(",")),
    shortRows: clean.replace(/,+$/gm, ""),
    titled: `Booting "all", finished\n\n${clean}\n,,,,,,\n\n`,
    headerInWords: clean.replace(HEADER, HEADER.toLowerCase().replaceAll("_", " ")),
    joined: [...rows.slice(0, 5), HEADER, ...rows.slice(3)].join("\n"),
    edgesFirst: [HEADER, ...rows.slice(1).toSorted((a, b) => (b[0] === ",") - (a[0] === ","))]
      .join("\n"),
    strayQuotes: clean.replace(/^(PD,.*)$/gm, '$1{"uid": 0}'),
    quotedJsonInExtra: clean.replace(/^(RESOURCE,.*)$/gm, '$1"{""va"": ""0x1"",\n ""n"": 2}"'),
    permissionsOnHolds: clean.replaceAll("NONE,HOLD", "RWX,HOLD"),
  };
  const plain = ({ extra: _extra, data: _data, ...item }) => item;
  for (const [name, text] of Object.entries(forms)) {
    const { nodes, edges } = read(text);
    assert.deepEqual({ nodes: nodes.map(plain), edges: edges.map(plain) }, STORAGE, name);
  }
});

Deno.test("another tool's cells are written back as they were read", () => {
  const text = `${HEADER}
PD,PD_1,,,,,"{""name"":""init"",""uid"":0}"
PD,PD_2,b,,,,-1
RESOURCE,MO_1,MO,,,,0x1000_1_12
RESOURCE,MO_2,MO,,,,"{""a"": 1,
 ""b"": 2}"
,,RWX,HOLD,PD_1,MO_1,shared
,,,MAP,MO_1,MO_2,
,,MO,REQUEST,PD_1,PD_2,x
`;
  assert.equal(modelCsv(read(text)), text);
});

Deno.test("a bad CSV is refused with its line and the cause", () => {
  const start = `title\r\n${HEADER}\r\n\r\nPD,p,app,,,,"two\r\nlines"\r\n`;
  const cases = [
    ["", /^m.csv:1: not a model CSV: it has no header NODE_TYPE,NODE_ID/],
    ["\nNODE_TYPE,NODE_ID,DATA", /^m.csv:2: the header lacks EDGE_TYPE, EDGE_FROM, EDGE_TO$/],
    [`${start}THREAD,t,x`, /^m.csv:6: NODE_TYPE must be one of PD, .*, not "THREAD"$/],
    [`${start},,,OWNS,p,p`, /^m.csv:6: EDGE_TYPE must be one of HOLD, .*, not "OWNS"$/],
    [`${start}PD,,x`, /^m.csv:6: the node has no NODE_ID$/],
    [`${start}RESOURCE,r`, /^m.csv:6: the node "r" has no type in DATA$/],
    [`${start},,NONE,HOLD,p`, /^m.csv:6: the edge has no EDGE_TO$/],
    [`${start},,NONE,HOLD,p,q\nPD,r,r`, /^m.csv:6: no node has the id "q"$/],
    [`${start}PD,p,other`, /^m.csv:6: the id "p" already belongs to PD "app", on line 4$/],
    [`${start}PD,q,q,HOLD,p,p`, /^m.csv:6: the row has both/],
    [`${start},q`, /^m.csv:6: the row has neither/],
    [`${start}PD,q,"open\nPD,r,r\n`, /^m.csv:6: a quoted cell in this row is not closed/],
  ];
  for (const [text, message] of cases) assert.throws(() => read(text), { message });
});
