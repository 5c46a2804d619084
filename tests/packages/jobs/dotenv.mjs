import { parse } from "dotenv";
import { readFileSync } from "node:fs";
console.log(parse(readFileSync("data/settings.txt")));
