const fs = require("fs-extra");
fs.emptyDirSync("out/copy");
fs.copy("data", "out/copy").then(async () => {
  await fs.outputJson("out/copy/deep/a.json", { a: 1 });
  console.log(await fs.readJson("out/copy/deep/a.json"), await fs.pathExists("out/copy/settings.txt"));
});
