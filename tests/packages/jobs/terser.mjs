import { minify } from "terser";
console.log((await minify("function add(first, second) { return first + second }")).code);
