import process from "node:process";

process.on("message", () => {});
process.send("ready");
