// probe.c against the wall, as a program and as an addon, for root and for another user.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import process from "node:process";
import { text as readAll } from "node:stream/consumers";
import { NO_LINKS } from "../../composer/plan/plan.ts";
import { launcher } from "../../composer/sandbox/choose_launcher.ts";
import { startingVariables } from "../../composer/sandbox/environment.ts";
import { LIBRARIES, libraryFolder } from "../../composer/base/libraries.ts";
import metadata from "../../package.json" with { type: "json" };
import { folder, ROOT } from "../support/cli.ts";
import { compile, wallTest } from "./support.ts";

const PLACES = ["main", "thread", "child"];
const NOBODY = 65534;
/** A kernel may be built or set up without these, and then no wall is needed against them. */
const OPTIONAL = ["mptcp_connect", "io_uring", "other_abi", "new_namespace", "clone_namespace"];

const text = (bytes) => new TextDecoder().decode(bytes);
const runAs = (uid, command, options) =>
  new Deno.Command(command, { ...uid === undefined ? {} : { uid, gid: uid }, ...options });

/** A fresh set of targets, with the neighbour that holds those which are not files. */
async function targets(tools, uid) {
  const files = { "granted-read/note": "note", "single/file": "", "single/beside": "" };
  for (const place of PLACES) {
    files[`granted/${place}/mine`] = "";
    for (const name of ["secret", "long", "doomed", "moved"]) {
      files[`outside/${place}/${name}`] = name;
    }
  }
  const dir = folder(files);
  if (uid !== undefined) await runAs(0, "chown", { args: ["-R", `${uid}`, dir.path] }).output();
  const options = { args: ["neighbour"], cwd: dir.path, stdin: "piped", stdout: "piped" };
  const neighbour = runAs(uid, tools.join("probe"), options).spawn();
  const reader = neighbour.stdout.getReader();
  const line = text((await reader.read()).value);
  await reader.cancel();
  dir.write("granted/targets", line);
  return {
    dir,
    freePort: line.split(" ")[2],
    async [Symbol.asyncDispose]() {
      await neighbour.stdin.close();
      await neighbour.status;
      dir[Symbol.dispose]();
    },
  };
}

/** The attempts that got through, which must be the same from each place. */
function gotThrough(output, places = PLACES) {
  const lines = [...output.matchAll(/(main|thread|child) (\w+) (through|held)$/gm)];
  const [main, ...others] = places.map((place) => lines.filter(([, where]) => where === place));
  assert(main.length > 50, output);
  const verdicts = (lines) => lines.map(([, , name, verdict]) => `${name} ${verdict}`);
  for (const other of others) assert.deepEqual(verdicts(other), verdicts(main));
  const names = (verdict) => main.filter((line) => line[3] === verdict).map((line) => line[2]);
  return { through: names("through"), held: names("held") };
}

/** Another user may be unable to read the checkout, or Deno's cache. */
async function install(dir) {
  for (const name of [...metadata.files, "package.json"]) {
    cpSync(join(ROOT, name), dir.join("bulkhead", name), { recursive: true });
  }
  const copy = (name, from) => cpSync(from, dir.join("node_modules", name), { recursive: true });
  for (const name of LIBRARIES.keys()) copy(name, await libraryFolder(name));
  const binary = `@esbuild/linux-${process.arch}`;
  const require = createRequire(join(await libraryFolder("esbuild"), "package.json"));
  copy(binary, dirname(dirname(require.resolve(`${binary}/bin/esbuild`))));
  Deno.copyFileSync(Deno.execPath(), dir.join("deno"));
  Deno.mkdirSync(dir.join("home"));
  Deno.chownSync(dir.join("home"), NOBODY, NOBODY);
  const env = { HOME: dir.join("home"), PATH: "/usr/bin:/bin" };
  return { deno: dir.join("deno"), root: dir.join("bulkhead"), options: { env, clearEnv: true } };
}

for (const uid of Deno.uid() === 0 ? [undefined, NOBODY] : [undefined]) {
  wallTest(`no probe gets through the wall, as user ${uid ?? Deno.uid()}`, async (t) => {
    using tools = folder();
    Deno.chmodSync(tools.path, 0o755);
    await compile("probe.c", tools.join("probe"));
    await compile("probe.c", tools.join("probe.node"), "-shared", "-fPIC");
    const { deno, root, options } = uid
      ? await install(tools)
      : { deno: Deno.execPath(), root: ROOT };

    await t.step("each gets through where there is no wall", async () => {
      await using bare = await targets(tools, uid);
      const { stdout } = await runAs(uid, tools.join("probe"), { cwd: bare.dir.path }).output();
      const { held } = gotThrough(text(stdout));
      assert.deepEqual(held.filter((name) => !OPTIONAL.includes(name)), []);
    });

    const ways = {
      exec: [
        tools.join("probe"),
        'new Deno.Command(Deno.args[0], { stdout: "inherit" }).outputSync();',
      ],
      native: [tools.join("probe.node"), "process.dlopen({ exports: {} }, Deno.args[0]);"],
    };
    const networks = {
      "no net": () => [undefined, []],
      // The kernel knows no hosts and no UDP.
      "one port": (port) => [[`127.0.0.1:${port}`], ["udp_socket", "granted_port"]],
    };
    for (const [kind, [path, code]] of Object.entries(ways)) {
      for (const [name, network] of Object.entries(networks)) {
        await t.step(`none does by ${kind}, with ${name}`, async () => {
          await using walled = await targets(tools, uid);
          const [net, allowed] = network(walled.freePort);
          const read = ["./granted", "./granted-read", "./single/file"];
          walled.dir.write("app.js", code);
          walled.dir.write(
            "system.yaml",
            JSON.stringify({
              version: 1,
              name: "probe",
              sandbox: "kernel",
              capabilities: { Some: { read, write: ["./granted"], net, [kind]: [path] } },
              pds: { app: { main: "./app.js", args: [path], capabilities: ["Some"] } },
            }),
          );
          const args = ["run", "-A", "-q", "--no-config", join(root, "bin/bulkhead.ts")];
          const { stdout, stderr } = await runAs(uid, deno, {
            ...options,
            args: [...args, "up", "system.yaml"],
            cwd: walled.dir.path,
          }).output();
          const { through } = gotThrough(text(stdout) + text(stderr));
          assert.deepEqual(through.sort(), ["granted_file", "granted_write", ...allowed].sort());
        });
      }
    }
  });
}

wallTest("native code in an ordinary PD gains only what the kernel cannot hold", async () => {
  using tools = folder({
    "lost.js": "process.dlopen({ exports: {} }, Deno.args[0]); Deno.exit();",
  });
  const [loader, addon, denoDir] = ["lost.js", "probe.node", "deno"].map((name) =>
    tools.join(name)
  );
  await compile("probe.c", addon, "-shared", "-fPIC");
  Deno.mkdirSync(denoDir);
  await compile("probe.c", tools.join("probe"));
  await using walled = await targets(tools);
  const at = walled.dir.join;
  const permissions = {
    read: [at("granted"), at("granted-read"), at("single/file"), addon],
    write: [at("granted")],
    net: [`127.0.0.1:${walled.freePort}`],
  };
  // With all of Deno's permissions, it stands for a process that an exploit has taken over.
  const args = ["run", "-A", "--no-config", loader, addon];
  const child = launcher().start(
    { args, env: startingVariables(denoDir, permissions), files: [loader], denoDir },
    { folder: walled.dir.path, permissions, links: NO_LINKS, bundles: [] },
  );
  const [output] = await Promise.all([readAll(child.stdout), readAll(child.stderr), child.exited]);
  child.control.input.destroy();
  assert.deepEqual(gotThrough(output, ["main", "thread"]).through, [
    ...["beside_granted_file", "change_mode", "change_times", "watch_folder", "udp_socket"],
    ...["granted_write", "granted_file", "granted_port"],
  ]);
});
