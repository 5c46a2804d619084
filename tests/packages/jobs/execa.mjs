import { execa } from "execa";
console.log((await execa("tr", ["a-z", "A-Z"], { input: "loud" })).stdout);
