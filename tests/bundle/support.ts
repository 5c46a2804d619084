// Bundles files in a temporary folder, and runs the result as a PD would.
import assert from "node:assert/strict";
import { bundle } from "../../composer/bundle/bundle.ts";
import { packageAccess } from "../../composer/bundle/package_access.ts";
import { folder } from "../support/cli.ts";

/** A folder whose description is `system/system.yaml`. Use it with `using`. */
export function project(files = {}) {
  const made = folder({ "system/system.yaml": "secret: description", ...files });
  const boundary = ({ sources = [], forbidden = [], secrets = [] } = {}) => ({
    secrets: secrets.map((path) => made.join(path)),
    description: made.join("system/system.yaml"),
    sources: sources.map((path) => made.join(path)),
    forbidden: forbidden.map((path) => made.join(path)),
  });
  const attempt = (entry, options) =>
    bundle(/^\w+:/.test(entry) ? entry : made.join(entry), boundary(options));
  const built = async (entry, options) => {
    const result = await attempt(entry, options);
    assert.ok(result.ok, JSON.stringify(result.problems, null, 2));
    return result.bundle;
  };
  return {
    ...made,
    boundary,
    attempt,
    built,
    link(name, target) {
      Deno.mkdirSync(made.join(name, ".."), { recursive: true });
      Deno.symlinkSync(made.join(target), made.join(name));
    },
    /** The one problem that keeps the entry from being bundled. */
    async refused(entry, options) {
      const result = await attempt(entry, options);
      assert.equal(result.problems?.length, 1, `${entry}: ${JSON.stringify(result)}`);
      return result.problems[0];
    },
    /** What the entry prints, with the folder's path cut out. */
    async output(entry, options) {
      const { stdout, stderr, success } = await run(await built(entry, options));
      assert.ok(success, stderr);
      return stdout.replaceAll(made.path, "").trim();
    },
  };
}

export async function run(bundle) {
  const { flags, read } = packageAccess([bundle]);
  const { stdout, stderr, success } = await new Deno.Command(Deno.execPath(), {
    args: ["run", ...flags, "--no-remote", "--no-prompt", "--ignore-env"]
      .concat(`--allow-read=${[bundle.path, ...read]}`)
      .concat(`${import.meta.dirname}/fixtures/loader.js`, bundle.path),
    env: { NO_COLOR: "1" },
  }).output();
  const decoder = new TextDecoder();
  return { success, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

/** The files of a package at `root`. */
export function packageAt(root, manifest, files) {
  const name = root.split("node_modules/").at(-1);
  const all = { "package.json": JSON.stringify({ name, version: "1.0.0", ...manifest }), ...files };
  return Object.fromEntries(Object.entries(all).map(([path, text]) => [`${root}/${path}`, text]));
}

/** Bundles in a new composer process. `spawn: false` denies it every subprocess, so esbuild too. */
export async function bundleAfresh(made, { entry, spawn = true, script, env, ...boundary }) {
  const { stdout, stderr, success } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "-q", ...spawn ? [] : ["--deny-run"]].concat(
      script ?? `${import.meta.dirname}/fixtures/bundle_once.ts`,
      /^\w+:/.test(entry) ? entry : made.join(entry),
      JSON.stringify(made.boundary(boundary)),
    ),
    env: { BULKHEAD_CACHE: made.join("cache"), NO_COLOR: "1", ...env },
  }).output();
  const decoder = new TextDecoder();
  return success ? JSON.parse(decoder.decode(stdout)) : { crash: decoder.decode(stderr) };
}
