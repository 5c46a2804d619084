// `deno task compare [JOB...]` runs each job under `deno run -A` and under `bulkhead run`, and says
// whether its output and exit status are the same. It installs from the npm registry.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { succeed } from "../install/support.ts";
import { folder, ROOT } from "../support/cli.ts";
import { JOBS } from "./jobs.ts";

/** Yields `{ entry, difference }` for each job whose entry has one of these words, or for all. */
export async function* compare(words = []) {
  const jobs = JOBS.filter(({ entry }) => !words.length || words.some((w) => entry.includes(w)));
  using made = folder();
  cpSync(join(import.meta.dirname, "jobs"), made.path, { recursive: true });
  Deno.mkdirSync(made.join("out"));
  const versions = JSON.parse(Deno.readTextFileSync(join(import.meta.dirname, "versions.json")));
  const names = jobs.flatMap(({ packages = [] }) => packages);
  const dependencies = Object.fromEntries(names.map((name) => [name, versions[name]]));
  made.write("package.json", JSON.stringify({ type: "module", dependencies }));
  const install = ["npm", "install", "--ignore-scripts", "--no-audit", "--prefer-offline"];
  await succeed(install, { cwd: made.path });

  for (const { entry, args = [], grants = {} } of jobs) {
    const options = Object.entries(grants)
      .flatMap(([kind, values]) => values.flatMap((value) => [`--${kind}`, value]));
    // With a node_modules in use, Deno would not fetch a command.
    const fetching = entry.startsWith("npm:") ? ["--node-modules-dir=none"] : [];
    const plain = ["run", "-A", "--quiet", "--no-lock", ...fetching, entry, ...args];
    const expected = await outcome(Deno.execPath(), plain, made.path);
    const sandboxed = ["run", ...options, entry, ...args];
    const actual = await outcome(join(ROOT, "bin/bulkhead"), sandboxed, made.path);
    const isSame = expected.stdout !== "" && actual.stdout === expected.stdout &&
      actual.code === expected.code;
    yield { entry, difference: isSame ? undefined : { expected, actual } };
  }
}

async function outcome(program, args, cwd) {
  const { code, stdout, stderr } = await new Deno.Command(program, {
    args,
    cwd,
    env: { NO_COLOR: "1" },
    stdin: "null",
    signal: AbortSignal.timeout(120_000),
  }).output();
  const decoder = new TextDecoder();
  return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

if (import.meta.main) {
  let [same, all] = [0, 0];
  for await (const { entry, difference } of compare(Deno.args)) {
    all++;
    if (!difference) same++;
    console.log(difference ? "differs" : "same   ", entry, difference ?? "");
  }
  console.log(`${same} of ${all} are the same`);
  Deno.exit(same === all ? 0 : 1);
}
