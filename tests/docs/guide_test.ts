// Follows each guide word for word, in an empty folder: it saves each file, applies each diff, and
// runs each command, which must print the lines that are shown under it. `…` matches any text.
import assert from "node:assert/strict";
import { delimiter, dirname, join } from "node:path";
import { folder, ROOT } from "../support/cli.ts";
import { freePort } from "../support/free_port.ts";
import { blocksOf, GUIDES, readPage } from "./pages.ts";

const PATH = [join(ROOT, "bin"), dirname(Deno.execPath()), Deno.env.get("PATH")].join(delimiter);
/** A command must fail exactly when such a line is shown under it. */
const FAILURE = /^error|error\[|: failed: |^Authority grew/;
/** These only look at a system in the background, which may not have got that far yet. */
const LOOKS = /^bulkhead (logs|ps)\b/;
const MAX_LOOKS = 50;

for (const guide of GUIDES) {
  Deno.test(`${guide} can be followed`, async () => {
    using made = folder();
    using state = folder();
    const env = { PATH, NO_COLOR: "1", XDG_STATE_HOME: state.path, no_proxy: "*" };
    const shell = { cwd: made.path, env };
    await using detached = new AsyncDisposableStack();
    const page = readPage(guide).replaceAll("8080", String(freePort()));
    for (const { language, file, text, line } of blocksOf(page)) {
      if (file) Deno.writeTextFileSync(join(shell.cwd, file), text);
      else if (language === "diff") applyDiff(join(shell.cwd, "system.yaml"), text);
      // tests/install tries the ways to install.
      else if (language === "sh") assert.ok(readPage("docs/install.md").includes(text), text);
      else {
        assert.equal(language, "console", `${guide}:${line}: this block would not be tried`);
        for (const step of text.split(/^\$ /m).slice(1)) {
          const [command, ...shown] = step.trimEnd().split("\n");
          if (command.startsWith("bulkhead up -d")) {
            detached.defer(() => run("bulkhead down", shell));
          }
          if (command.startsWith("cd ")) shell.cwd = join(shell.cwd, command.slice(3));
          else await expectOutput(command, shown, shell);
        }
      }
    }
  });
}

function applyDiff(path, diff) {
  const side = (without) => diff.replace(without, "").replace(/^./gm, "");
  const [before, after] = [side(/^\+.*\n/gm), side(/^-.*\n/gm)];
  const parts = Deno.readTextFileSync(path).split(before);
  assert.equal(parts.length, 2, `these lines are not in ${path} once:\n${before}`);
  Deno.writeTextFileSync(path, parts.join(after));
}

async function expectOutput(command, shown, shell) {
  const pattern = (line) => new RegExp(line.split("…").map(RegExp.escape).join(".*"));
  for (let tries = LOOKS.test(command) ? MAX_LOOKS : 1; tries > 0; tries--) {
    const { success, output } = await run(command, shell);
    const story = `$ ${command}\n${output}`;
    assert.equal(success, !shown.some((line) => FAILURE.test(line)), story);
    const absent = shown.find((line) => !pattern(line).test(output));
    if (absent === undefined) return;
    assert.ok(tries > 1, `"${absent}" is not in:\n${story}`);
  }
}

async function run(command, shell) {
  const args = ["-c", `${command} 2>&1`];
  const { success, stdout } = await new Deno.Command("sh", { args, ...shell }).output();
  return { success, output: new TextDecoder().decode(stdout) };
}
