import process from "node:process";

process.once("message", (expression) => process.send((0, eval)(expression), () => process.exit()));
