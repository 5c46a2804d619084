import { rollup } from "rollup";
const plugin = { resolveId: (id) => id, load: () => "const unused = 1; export default 6 * 7;" };
const bundle = await rollup({ input: "entry", plugins: [plugin] });
console.log((await bundle.generate({ format: "cjs" })).output[0].code);
