import yargs from "yargs";
const parser = yargs(["--size", "3"]).scriptName("job").locale("de").option("size", { type: "number" });
console.log(parser.parseSync().size, await parser.getHelp());
