// Runs an application that has this checkout as its `bulkhead`.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { libraryFolder } from "../../composer/base/libraries.ts";
import { folder, ROOT } from "../support/cli.ts";

export const RUNTIMES = ["node", "deno"];

/** A folder with `files`, in which Node finds bulkhead and zod. Use it with `using`. */
export async function project(files) {
  const dir = folder(files);
  // What Node imports is a copy, since it looks for zod from where a file really lies.
  for (const name of ["package.json", "dist"]) {
    cpSync(join(ROOT, name), dir.join("node_modules/bulkhead", name), { recursive: true });
  }
  symlinkSync(join(ROOT, "bin"), dir.join("node_modules/bulkhead/bin"));
  symlinkSync(await libraryFolder("zod"), dir.join("node_modules/zod"));
  return dir;
}

/** Starts the app.mjs of `files`. Use it with `await using`. */
export async function application(runtime, files, args = []) {
  const dir = await project(files);
  const deno = [Deno.execPath(), "run", "-Aq", "--no-check", "--config", join(ROOT, "deno.json")];
  const app = launch([...runtime === "node" ? ["node"] : deno, "app.mjs", ...args], {
    cwd: dir.path,
  });
  return {
    ...app,
    async [Symbol.asyncDispose]() {
      await app[Symbol.asyncDispose]();
      dir[Symbol.dispose]();
    },
  };
}

export function launch([command, ...args], { cwd, env }) {
  const child = spawn(command, args, {
    cwd,
    env: { ...Deno.env.toObject(), NO_COLOR: "1", ...env },
    timeout: 120_000,
  });
  let output = "";
  let ended = false;
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (bytes) => (output += bytes, child.emit("news")));
  }
  const result = once(child, "close").then(([code]) => {
    ended = true;
    child.emit("news");
    return { code, output };
  });
  return {
    result,
    signal: (name) => child.kill(name),
    async until(pattern) {
      while (!pattern.test(output)) {
        if (ended) throw new Error(`it ended without printing ${pattern}:\n${output}`);
        await once(child, "news");
      }
      return pattern.exec(output);
    },
    async [Symbol.asyncDispose]() {
      if (!ended) child.kill("SIGKILL");
      await result;
    },
  };
}
