// Follows the guide word for word, in an empty folder: it saves each file, applies each diff, and
// runs each command, which must print the lines that are shown under it.
import assert from "node:assert/strict";
import { delimiter, dirname, join } from "node:path";
import { folder, ROOT } from "../support/cli.ts";
import { blocksOf, GUIDE, readPage } from "./pages.ts";

Deno.test("the guide to writing a server can be followed", async () => {
  using made = folder();
  let cwd = made.path;
  for (const { language, file, text, line } of blocksOf(readPage(GUIDE))) {
    if (file) Deno.writeTextFileSync(join(cwd, file), text);
    else if (language === "diff") applyDiff(join(cwd, "system.yaml"), text);
    else {
      assert.equal(language, "console", `${GUIDE}:${line}: this block would not be tried`);
      for (const step of text.split(/^\$ /m).slice(1)) {
        const [command, ...shown] = step.trimEnd().split("\n");
        if (command.startsWith("cd ")) cwd = join(cwd, command.slice(3));
        else await expectOutput(command, shown, cwd);
      }
    }
  }
});

function applyDiff(path, diff) {
  const side = (without) => diff.replace(without, "").replace(/^./gm, "");
  const [before, after] = [side(/^\+.*\n/gm), side(/^-.*\n/gm)];
  const parts = Deno.readTextFileSync(path).split(before);
  assert.equal(parts.length, 2, `these lines are not in ${path} once:\n${before}`);
  Deno.writeTextFileSync(path, parts.join(after));
}

async function expectOutput(command, shown, cwd) {
  const PATH = [join(ROOT, "bin"), dirname(Deno.execPath()), Deno.env.get("PATH")].join(delimiter);
  const { success, stdout } = await new Deno.Command("sh", {
    args: ["-c", `${command} 2>&1`],
    cwd,
    env: { PATH, NO_COLOR: "1" },
  }).output();
  const output = `$ ${command}\n${new TextDecoder().decode(stdout)}`;
  assert.equal(success, !shown.some((line) => line.startsWith("error")), output);
  for (const line of shown) assert.ok(output.includes(line), `"${line}" is not in:\n${output}`);
}
