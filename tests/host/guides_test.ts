// Follows the two guides word for word, in Node. Their files are those of the examples.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { blocksOf, readPage } from "../docs/pages.ts";
import { ROOT } from "../support/cli.ts";
import { launch, project } from "./support.ts";

const ADDRESS = "127.0.0.1:8080";

for (const [guide, example] of [["customer_plugins", "tenants"], ["generated_code", "runner"]]) {
  Deno.test(`docs/${guide}.md can be followed, and is systems/${example}`, async () => {
    const blocks = blocksOf(readPage(`docs/${guide}.md`));
    const files = blocks.filter(({ file }) => file);
    for (const { file, text } of files) {
      const saved = readFileSync(join(ROOT, "systems", example, file), "utf8");
      assert.equal(text.slice(text.indexOf("\n") + 1), saved, file);
    }
    using dir = await project(Object.fromEntries(files.map(({ file, text }) => [file, text])));
    await using background = new AsyncDisposableStack();
    const shell = (command) =>
      launch(["sh", "-c", command], { cwd: dir.path, env: { PORT: "0", no_proxy: "*" } });
    let address = ADDRESS;
    for (const { text } of blocks.filter(({ language }) => language === "console")) {
      for (const step of text.split(/^\$ /m).slice(1)) {
        const [command, ...shown] = step.replaceAll(ADDRESS, address).trimEnd().split("\n");
        if (command.endsWith(" &")) {
          const server = background.use(shell(`exec ${command.slice(0, -2)}`));
          [, address] = await server.until(/listening on http:\/\/(\S+)\n/);
          continue;
        }
        const { code, output } = await shell(command).result;
        assert.equal(code, 0, output);
        for (const line of shown) assert(output.includes(line), `${command} gave:\n${output}`);
      }
    }
  });
}
