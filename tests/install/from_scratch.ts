// Installs Bulkhead in each way that the docs give. It is slow and uses the npm registry, so only
// `deno task test:install` runs it.
import assert from "node:assert/strict";
import { cpSync, existsSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { folder, ROOT } from "../support/cli.ts";
import { APPLICATION_PACKAGES, tryApplication } from "./application.ts";
import { interrupt, LONG_RUNNING, succeed } from "./support.ts";

const { optionalDependencies } = JSON.parse(Deno.readTextFileSync(join(ROOT, "package.json")));
const NPX_DENO = ["npx", "-y", `deno@${Object.values(optionalDependencies)[0]}`];

/** A machine with Node and no Deno, empty caches, and the working tree as a repository. */
async function machine() {
  const made = folder();
  const listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"];
  for (const name of (await succeed(listing, { cwd: ROOT })).split("\0")) {
    if (name && existsSync(join(ROOT, name))) cpSync(join(ROOT, name), made.join("checkout", name));
  }
  const checkout = made.join("checkout");
  const git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"];
  for (const step of ["init -q", "add -A", "commit -qm copy"]) {
    await succeed([...git, ...step.split(" ")], { cwd: checkout });
  }

  const path = Deno.env.get("PATH").split(delimiter);
  Deno.mkdirSync(made.join("bin"));
  for (const tool of ["node", "npm", "npx", "git", "sh", "readlink", "setsid"]) {
    const found = path.map((folder) => join(folder, tool)).find(existsSync);
    Deno.symlinkSync(found, made.join("bin", tool));
  }
  const env = {
    PATH: [made.join("bin"), ...path.filter((folder) => !existsSync(join(folder, "deno")))]
      .join(delimiter),
    DENO_DIR: made.join("deno"),
    BULKHEAD_CACHE: made.join("cache"),
    npm_config_ignore_scripts: "true",
  };
  const project = made.join("project");
  cpSync(join(ROOT, "systems/hello"), join(project, "hello"), { recursive: true });
  for (const [name, text] of Object.entries(LONG_RUNNING)) {
    made.write(`project/waits/${name}`, text);
  }
  return { ...made, checkout, project, env };
}

/** Goes from nothing to a tested server, with the very command for the test that `new` prints. */
async function scaffold(bulkhead, dir, options) {
  const file = join(dir, "system.yaml");
  await succeed([bulkhead, "new", "system", dir], options);
  const advice = await succeed([bulkhead, "new", "server", "tally", "--system", file], options);
  const [, test] = /^Test it: +(.*)/m.exec(advice);
  assert.match(await succeed(["sh", "-c", test], options), /3 passed/);
  await succeed([bulkhead, "check", "--strict", file], options);
  assert.match(await succeed([bulkhead, "up", file], options), /\[app\] Hello from a sandbox/);
}

/** What an installed command must be able to do, in the folder `project`. */
async function exercise(bulkhead, { project, env }) {
  const options = { cwd: project, env };
  assert.match(await succeed([bulkhead, "--version"], options), /^bulkhead \d/);
  await succeed([bulkhead, "check", "--strict", "hello/system.yaml"], options);
  assert.match(await succeed([bulkhead, "up", "hello/system.yaml"], options), /\[app\] Hello/);
  const graph = [bulkhead, "graph", "hello/system.yaml", "--format", "svg"];
  assert.match(await succeed(graph, options), /<svg/);
  const waits = { cwd: join(project, "waits"), env };
  assert.match(await interrupt([bulkhead], { ...waits, signal: "SIGINT" }), /good order/);
  assert.doesNotMatch(await interrupt([bulkhead], { ...waits, signal: "SIGKILL" }), /good order/);
}

async function installWithNpm(made, source) {
  const options = { cwd: made.project, env: made.env };
  made.write("project/package.json", "{}");
  await succeed(["npm", "install", source, ...APPLICATION_PACKAGES], options);
  Deno.removeSync(made.checkout, { recursive: true });
  const bulkhead = join(made.project, "node_modules/.bin/bulkhead");
  await exercise(bulkhead, made);
  await tryApplication(made);
  assert.deepEqual([...Deno.readDirSync(made.join("deno/npm"))], [], "Deno downloaded nothing");
  // Below the package.json, beside it, and out of its reach.
  for (const dir of ["demo", ".", "../apart"]) await scaffold(bulkhead, dir, options);
}

Deno.test("dist/ is what `deno task dist` writes", async () => {
  using made = folder();
  await succeed([Deno.execPath(), "task", "--quiet", "dist", made.path], { cwd: ROOT });
  await succeed(["diff", "--recursive", "--brief", made.path, join(ROOT, "dist")]);
});

Deno.test("a tarball installs with only Node", async () => {
  using made = await machine();
  const pack = ["npm", "pack", "--silent", "--pack-destination", made.path];
  const tarball = await succeed(pack, { cwd: made.checkout, env: made.env });
  await installWithNpm(made, made.join(tarball.trim()));
  const options = { cwd: join(made.project, "waits"), env: made.env };
  made.write("project/waits/package.json", '{ "scripts": { "bulkhead": "bulkhead" } }');
  for (const launcher of ["npm run bulkhead --", "npx --no --prefix .. bulkhead"]) {
    for (const signal of ["SIGTERM", "SIGKILL"]) {
      const output = await interrupt(launcher.split(" "), { ...options, signal });
      assert.match(output, /good order/, `${launcher} ${signal}`);
    }
  }
  const test = [...NPX_DENO, "test", "-A"];
  assert.match(await succeed(test, { ...options, cwd: join(made.project, "demo") }), /3 passed/);
});

Deno.test("a git URL installs with only Node", async () => {
  using made = await machine();
  await installWithNpm(made, `git+file://${made.checkout}`);
});

Deno.test("deno install works from a clone", async () => {
  using made = await machine();
  const env = { ...made.env, PATH: dirname(Deno.execPath()) + delimiter + made.env.PATH };
  const install = ["install", "-g", "-A", "--no-config", "--root", made.join("root")];
  await succeed([Deno.execPath(), ...install, "bin/bulkhead.ts"], { cwd: made.checkout, env });
  await exercise(made.join("root/bin/bulkhead"), { ...made, env });
  await scaffold(made.join("root/bin/bulkhead"), "demo", { cwd: made.project, env });
  assert.equal(
    await succeed(["git", "status", "--porcelain", "--ignored"], { cwd: made.checkout }),
    "",
  );
});

Deno.test("a fresh clone runs hello through npx, and stays clean", async () => {
  using made = await machine();
  const task = [...NPX_DENO, "task"];
  const options = { cwd: made.checkout, env: made.env };
  assert.match(await succeed([...task, "up", "systems/hello/system.yaml"], options), /\] Hello/);
  assert.equal(await succeed(["git", "status", "--porcelain", "--ignored"], options), "");

  const elsewhere = [...task, "--config", join(made.checkout, "deno.json")];
  for (
    const how of [{ signal: "SIGTERM" }, { signal: "SIGKILL" }, { signal: "SIGINT", group: true }]
  ) {
    const output = await interrupt(elsewhere, {
      ...how,
      cwd: join(made.project, "waits"),
      env: made.env,
    });
    assert.match(output, /good order/, JSON.stringify(how));
  }
});
