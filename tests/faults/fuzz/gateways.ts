// Targets for what reaches the standard plugins and the monitoring page from outside.
import assert from "node:assert/strict";
import * as z from "zod";
import { CallError } from "bulkhead";
import { refuse } from "../../../composer/ui/access.ts";
import { admit as admitRequest } from "../../../plugins/common/http_access.ts";
import { HttpError } from "../../../plugins/common/http_error.ts";
import { admit as admitFetch } from "../../../plugins/fetch/admit.ts";
import { fs } from "../../../plugins/fs/mod.ts";
import { buildInput } from "../../../plugins/http/build_input.ts";
import { config } from "../../../plugins/http/config.ts";
import { openApi } from "../../../plugins/http/openapi.ts";
import { unmetCondition } from "../../../plugins/http/preconditions.ts";
import { parseBody } from "../../../plugins/http/read_body.ts";
import { addressOf, Router } from "../../../plugins/http/router.ts";
import { resolveRoute, routeProblems } from "../../../plugins/http/routes.ts";
import { jsonSchema } from "../../../runtime/schema/json_schema.ts";
import { parseFetchRule } from "../../../schemas/fetch_rule.ts";
import { anyJson, anyText } from "./mutate.ts";
import { unlessRefused } from "./oracles.ts";

const URL_WORDS = [
  ...["/", "..", "/../", "/.", "%2e", "%2E%2e", "%252e", "%2f", "%5C", "%25", "25", "%00", "%ff"],
  ...["\\", ";", "@", "?", "#", ":80", "%20", "*", "{key}", "&key=x"],
];

const tree = z.lazy(() => z.union([z.bigint(), z.array(tree)]));
const input = jsonSchema(z.object({
  key: z.string(),
  count: z.int(),
  tags: z.array(z.boolean()),
  value: z.object({ at: z.date(), data: z.instanceof(Uint8Array), map: z.map(tree, tree), tree }),
}));
const SERVICES = [{
  ...{ name: "notes", version: "1.0", errors: ["FULL"], resources: [] },
  methods: [{ name: "put", input, output: input }, { name: "get", input: { type: "string" } }],
}];
const ROUTES = {
  "PUT /notes/{key}": { rde: "notes", method: "put" },
  "POST /notes/{key}": { rde: "notes", method: "put", body: "value" },
  "GET /notes/{key}/{count}": { rde: "notes", method: "notes.put" },
  "GET /notes/{key}": { rde: "notes", method: "get" },
};

function resolved(routes) {
  return Object.entries(routes).map(([key, target]) => resolveRoute(key, target, SERVICES));
}

/** Routes that pass `check` can be resolved and documented, and each matches its own path. */
export function* httpRoutes(random) {
  for (;;) {
    const [key, target] = random.pick(Object.entries(ROUTES));
    const odd = random.some(
      1,
      () => [random.pick(["method", "body"]), anyText(random, ["put", "key"])],
    );
    const routes = {
      [anyText(random, [key], URL_WORDS)]: { ...target, ...Object.fromEntries(odd) },
    };
    yield routes;
    const { data } = config.safeParse({ routes });
    const rdes = [{ name: "notes", services: SERVICES }];
    if (!data || [...routeProblems(data.routes, rdes)].length > 0) continue;
    const [route] = resolved(data.routes);
    const { parts } = addressOf(`http://localhost${route.path.replace(/\{\w+\}/g, "a%2Fb")}`);
    const { values } = new Router([route]).find(route.verb, parts);
    assert.deepEqual(values, route.parameters.map(() => "a/b"));
    const { paths } = openApi([route], { title: "", secured: false, statusOf: () => 400 });
    assert.deepEqual(Object.keys(paths), [route.path]);
  }
}

/** The short cut reads a URL as the standard does, and no query or body overrides the path. */
export function* httpRequest(random) {
  const router = new Router(resolved(ROUTES));
  const paths = ["/notes/a", "/notes/a%20b/12?tags=true&tags=x&key=b", "/notes/a?count=1e3"];
  const value = { at: "2026-01-01", data: "AAAA", map: [["1", "2"]], tree: ["1", ["-2"]] };
  for (;;) {
    const url = `http://localhost/${anyText(random, paths, URL_WORDS).slice(1)}`;
    const method = random.pick(["GET", "HEAD", "PUT", "POST", "BREW"]);
    const json = JSON.stringify(anyJson(random, method === "PUT" ? { key: "b", value } : value));
    const text = random.oneIn(4) ? anyText(random, [json], ["[", '{"tree":', "9"]) : json;
    yield [method, url, text];
    unlessRefused(HttpError, () => {
      const { path, parts, query } = addressOf(url);
      const standard = new URL(url);
      assert.deepEqual([path, query.replace(/^\?$/, "")], [standard.pathname, standard.search]);
      const match = router.find(method, parts);
      if (!match) throw router.refusal(method, parts);
      const request = { method, headers: new Map([["content-type", "application/json"]]) };
      const bytes = new TextEncoder().encode(method[0] === "P" ? text : "");
      const built = buildInput(match, { query, body: parseBody(bytes, request) });
      assert.equal(match.route.hasFields ? built.key : built, parts[2]);
    });
  }
}

const TOKEN = "0123456789abcdef";
const HEADERS = {
  host: ["localhost:8080", "127.0.0.1", "[::1]:80", "api.test", "localhost.evil.test", "10.0.0.1"],
  origin: ["http://localhost:8080", "https://app.test", "null"],
  authorization: [`Bearer ${TOKEN}`, `bearer  ${TOKEN}${TOKEN}`],
  "if-match": ["*", '"a", *'],
};

/** Whoever is let in has the token, and came by a name and from a page that are allowed. */
export function* httpHeaders(random) {
  const access = { host: "127.0.0.1", token: TOKEN, hosts: ["api.test"] };
  for (;;) {
    const headers = new Map(Object.entries(HEADERS).map(([name, [first]]) => [name, first]));
    const [name, samples] = random.pick(Object.entries(HEADERS));
    headers.set(name, anyText(random, samples, URL_WORDS));
    yield headers;
    const request = { method: "GET", url: "http://localhost:8080/", headers };
    const origins = ["https://app.test"];
    const byGateway = unlessRefused(
      HttpError,
      () => [admitRequest(request, { ...access, origins })],
    );
    if (byGateway) assert([...origins, "http://localhost:8080"].includes(headers.get("origin")));
    if (byGateway || !refuse(request, [TOKEN])) {
      assert.equal(headers.get("authorization").split(" ").at(-1), TOKEN);
      const host = headers.get("host").toLowerCase().replace(/:\d+$/, "");
      assert.match(host, /^\[?(localhost|127\.[\d.]+|::1|api\.test)\]?$/);
    }
    assert.equal(!unmetCondition(request, true), headers.get("if-match") === "*");
  }
}

/** What a lax server makes of a path: it decodes twice, and drops parameters and blanks. */
function laxPath(path) {
  const decoded = (text) =>
    text.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
  const names = [];
  for (const part of decoded(decoded(path)).split(/[/\\]/)) {
    if (/^\.\.[ \t\r\n]*([;?#\0]|$)/.test(part)) names.pop();
    else names.push(part);
  }
  return names.join("/");
}

/** An admitted request stays within its rule, even at a lax server, and cannot replace its headers. */
export function* fetchRules(random) {
  const urls = [
    "https://api.test/docs/a/b?c#d",
    "https://API.test:443/docs/%61",
    "https://api.test/",
  ];
  const docs = parseFetchRule("GET https://api.test/docs/*");
  const rules = [{ allow: docs, headers: { authorization: "secret" } }];
  for (;;) {
    const url = anyText(random, urls, URL_WORDS);
    const header = anyText(random, ["Authorization", "Host", "Connection", "X_Original_Url"]);
    const written = anyText(
      random,
      ["GET https://api.test/docs/*", "* http://[::1]:80/a"],
      URL_WORDS,
    );
    yield [url, header, written];
    const request = {
      method: "get",
      url,
      headers: random.some(1, () => [header, "authorization"]),
    };
    const admitted = unlessRefused(CallError, () => admitFetch(request, rules));
    if (admitted) {
      const sent = new URL(admitted.url.href);
      assert.equal(sent.origin + sent.username + sent.password, "https://api.test");
      assert(`${laxPath(sent.pathname)}/`.startsWith("/docs/"), "it leads out of /docs/");
      const guarded = admitted.headers.filter(([name]) => /^(authorization|host)$/i.test(name));
      assert.deepEqual(guarded, [["authorization", "secret"]]);
    }
    const rule = parseFetchRule(written);
    if (typeof rule === "string") continue;
    assert.equal(new URL(rule.origin).origin, rule.origin);
    assert(rule.path.startsWith("/") && !rule.path.includes("*"));
  }
}

/** No name along a path of `std:fs` or `std:hostfs` leads up or out. */
export function* filePath(random) {
  for (;;) {
    const text = anyText(random, ["/a/b.txt", "a//./b/", "/.../a"], ["..", "/", "é".repeat(127)]);
    yield text;
    for (const name of fs.methods.stat.input.safeParse(text).data ?? []) {
      assert.doesNotMatch(name, /^\.{0,2}$|[/\0]/);
      assert(name.isWellFormed() && new Blob([name]).size <= 255);
    }
  }
}
