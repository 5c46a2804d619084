const { program } = require("commander");
program.option("-n <count>").parse([...process.argv, "-n", "2"]);
console.log(program.name(), program.opts(), require.main === module);
