// std:http against a plain proxy, under wrk, and std:fetch against a direct fetch.
import { fileURLToPath } from "node:url";
import { start } from "../support/cli.ts";
import { atLeast, BULKHEAD, figuresIn, inTurns, output, table } from "./support.ts";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** Starts peers/proxy.ts. Use it with `await using`. */
async function peer(...args) {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-q", "--allow-net=127.0.0.1", here("peers/proxy.ts"), ...args],
    stdout: "piped",
  }).spawn();
  const { value } = await child.stdout.pipeThrough(new TextDecoderStream()).getReader().read();
  return {
    url: /http:\S+/.exec(value)[0],
    [Symbol.asyncDispose]: () => child[Symbol.asyncDispose](),
  };
}

async function load(url) {
  const perSecond = async (...script) => {
    const text = await output("wrk", ["-t1", "-c64", "-d2s", ...script, `${url}/sum`]);
    if (/Non-2xx|Socket errors/.test(text)) throw new Error(text);
    return Number(/Requests\/sec:\s*(\S+)/.exec(text)[1]);
  };
  return { get: await perSecond(), post: await perSecond("-s", here("gateways/post.lua")) };
}

export async function http(rounds) {
  await using backEnd = await peer();
  await using proxy = await peer(backEnd.url);
  await using system = start(["up", here("gateways/http.yaml")]);
  const [, url] = await system.until(/listening on (\S+)/);
  const contenders = { "std:http": () => load(url), "Deno.serve proxy": () => load(proxy.url) };
  await inTurns(1, contenders);
  const figures = await inTurns(rounds, contenders);
  table(
    ["JSON requests a second, 64 connections", "GET", "POST"],
    Object.entries(figures).map(([name, { get, post }]) => [name, get, post]),
  );
  const [ours, theirs] = Object.values(figures);
  return ["get", "post"].map((verb) =>
    atLeast(`std:http against a proxy, ${verb.toUpperCase()}`, 2.5, ours[verb] / theirs[verb])
  );
}

export async function fetch(rounds) {
  await using api = await peer();
  const run = async (...args) =>
    figuresIn(await output(Deno.execPath(), args, { env: { API: api.url } }));
  const figures = await inTurns(rounds, {
    "std:fetch": () => run(...BULKHEAD, "up", here("gateways/fetch.yaml")),
    "Direct fetch": () =>
      run("run", "-q", "--allow-net=127.0.0.1", here("gateways/fetcher.mjs"), api.url),
  });
  table(
    [
      "",
      "Requests a second, 32 in flight",
      "One at a time",
      "1 GiB down, MiB/s",
      "1 GiB up, MiB/s",
    ],
    Object.entries(figures).map(([name, { many, one, down, up }]) => [name, many, one, down, up]),
  );
  const [ours, theirs] = Object.values(figures);
  return [
    atLeast("std:fetch against a direct fetch, 32 in flight", 0.7, ours.many / theirs.many),
    atLeast("std:fetch against a direct fetch, one at a time", 0.7, ours.one / theirs.one),
  ];
}
