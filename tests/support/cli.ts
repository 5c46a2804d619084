// Runs the real command on files in a temporary folder.
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** Only a backstop against a hang: tests wait for events, and a passing one never gets near it. */
const PATIENCE_MS = 300_000;

/** Under this launcher Deno's checks stand alone, and a PD can start no Worker. */
export const IS_PORTABLE = Deno.env.get("BULKHEAD_LAUNCHER") === "portable";

/** When all the tests run on the portable launcher, they do not see its one line about that. */
export function withoutLacks(text) {
  return IS_PORTABLE ? text.replace(/^bulkhead: the kernel does not hold.*\n/gm, "") : text;
}

/** A process that was just killed, or whose parent was, may still add a file meanwhile. */
export function removeFolder(path) {
  for (let tries = 100;; tries--) {
    try {
      return Deno.removeSync(path, { recursive: true });
    } catch (error) {
      if (tries === 0 || !existsSync(path)) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
    }
  }
}

/** A temporary folder with these files in it. Use it with `using`. */
export function folder(files = {}) {
  const path = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "bulkhead-test-" }));
  const made = {
    path,
    join: (...parts) => join(path, ...parts),
    write(name, content) {
      Deno.mkdirSync(dirname(made.join(name)), { recursive: true });
      const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
      Deno.writeFileSync(made.join(name), bytes);
    },
    [Symbol.dispose]: () => removeFolder(path),
  };
  for (const [name, content] of Object.entries(files)) made.write(name, content);
  return made;
}

/** Starts `bulkhead ARGS`. Use it with `await using`, which kills it if it still runs. */
export function start(
  args,
  { patience = PATIENCE_MS, cwd = ROOT, main = join(ROOT, "bin/bulkhead.ts"), env } = {},
) {
  const child = new Deno.Command(Deno.execPath(), {
    args: [
      "run",
      "-A",
      "-q",
      "--config",
      join(ROOT, "deno.json"),
      main,
    ]
      .concat(args),
    cwd,
    env: { NO_COLOR: "1", ...env },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const seen = { stdout: "", stderr: "", output: "" };
  let changed = Promise.withResolvers();
  let ended = false;
  const notify = () => {
    changed.resolve();
    changed = Promise.withResolvers();
  };
  const collect = async (name) => {
    for await (const text of child[name].pipeThrough(new TextDecoderStream())) {
      const own = withoutLacks(text);
      seen[name] += own;
      seen.output += own;
      notify();
    }
  };
  const signal = (name) => {
    try {
      child.kill(name);
    } catch { /* It has already ended. */ }
  };
  const backstop = setTimeout(() => signal("SIGKILL"), patience);
  const result = Promise.all([child.status, collect("stdout"), collect("stderr")]).then(
    ([{ code }]) => {
      clearTimeout(backstop);
      ended = true;
      notify();
      return { code, ...seen };
    },
  );
  return {
    pid: child.pid,
    /** `{ code, stdout, stderr, output }`, once it has ended. */
    result,
    signal,
    get output() {
      return seen.output;
    },
    /** Waits until the output matches, and returns the match. */
    async until(pattern) {
      const wanted = typeof pattern === "string" ? new RegExp(RegExp.escape(pattern)) : pattern;
      for (;;) {
        const match = seen.output.match(wanted);
        if (match) return match;
        if (ended) throw new Error(`it ended without printing ${pattern}:\n${seen.output}`);
        await changed.promise;
      }
    },
    async [Symbol.asyncDispose]() {
      signal("SIGKILL");
      await result;
    },
  };
}

/** Runs `bulkhead ARGS` to its end. */
export function bulkhead(args, options) {
  return start(args, options).result;
}
