// What may be run or loaded can be read, so neither may lead a PD to other files.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { libcPath } from "../../composer/sandbox/linux/libc.ts";
import { bulkhead, folder } from "../support/cli.ts";
import { wallTest } from "./support.ts";

/** It lies in /usr, is no program, and comes with the C compiler. */
const HEADER = "/usr/include/stdio.h";
const CAT = `for (const path of Deno.args) {
  console.log(new Deno.Command("cat", { args: [path] }).outputSync().success);
}`;

wallTest("a script's first line opens no file but an interpreter", async () => {
  assert(existsSync(HEADER));
  using dir = folder({ "app.js": CAT, "secret": "", "bin/deploy": "#!/bin/sh\n" });
  Deno.chmodSync(dir.join("bin/deploy"), 0o755);
  // On Debian, the folder of certificates is a link to one that lies less deep.
  const lines = ["/usr/include", `/usr/lib/ssl/certs/../../..${dir.path}`, "/usr/bin/env deploy"];
  const grants = lines.flatMap((line, index) => {
    Deno.writeTextFileSync(dir.join(`tool${index}`), `#!${line}\n`, { mode: 0o755 });
    return ["--exec", `./tool${index}`];
  });
  const { stdout } = await bulkhead(
    ["run", "--exec", "cat", ...grants, "app.js", HEADER, "secret", "bin/deploy", "tool0"],
    { cwd: dir.path, env: { PATH: `${dir.join("bin")}:${Deno.env.get("PATH")}` } },
  );
  assert.equal(stdout, "false\nfalse\nfalse\ntrue\n");
});

wallTest("exec with no limit opens the system's programs, and not all of /usr", async () => {
  using dir = folder({ "app.js": CAT });
  const args = ["run", "--exec", "*", "app.js", HEADER, "/bin/sh"];
  assert.equal((await bulkhead(args, { cwd: dir.path })).stdout, "false\ntrue\n");
});

wallTest("a link that a PD put in a library's place opens nothing to check", async () => {
  using dir = folder({ "out/.keep": "", "secret": "", "other.js": "" });
  Deno.symlinkSync("../secret", dir.join("out/lib.so"));
  dir.write(
    "app.ts",
    `import { defineMain } from "bulkhead";
    const open = { parameters: ["buffer", "i32"], result: "i32" };
    const path = new TextEncoder().encode(${JSON.stringify(`${dir.join("secret")}\0`)});
    const fd = Deno.dlopen("${libcPath()}", { open }).symbols.open(path, 0);
    if (fd) throw new Error(fd < 0 ? "it was refused" : "it was opened");
    export default defineMain({ run() {} });`,
  );
  const native = [libcPath(), "./out/lib.so"];
  for (const writer of ["app", "other"]) {
    const pd = (name, own) => [own, ...name === writer ? ["Out"] : []];
    const description = {
      ...{ version: 1, name: "t" },
      capabilities: { Library: { native }, Tool: { exec: ["true"] }, Out: { write: ["./out"] } },
      pds: {
        app: { main: "./app.ts", capabilities: pd("app", "Library") },
        other: { main: "./other.js", capabilities: pd("other", "Tool") },
      },
    };
    dir.write("system.yaml", JSON.stringify(description));
    const { output } = await bulkhead(["check", "system.yaml"], { cwd: dir.path });
    assert.match(output, /: it was refused/, `${writer} writes there: ${output}`);
  }
});

wallTest("links that branch without end do not hang a PD's start", async () => {
  using dir = folder({ "out/.keep": "", "app.js": 'console.log("ran");' });
  for (let n = 0; n < 36; n++) {
    Deno.symlinkSync(n < 35 ? `${n + 1}/${n + 1}` : ".", dir.join(`out/${n}`));
  }
  const args = ["run", "--write", "out", "--native", "./out/0/lib.so", "app.js"];
  assert.equal((await bulkhead(args, { cwd: dir.path })).stdout, "ran\n");
});
