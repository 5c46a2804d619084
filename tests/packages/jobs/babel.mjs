import { transformAsync } from "@babel/core";
const options = { configFile: false, babelrc: false, browserslistConfigFile: false, targets: "ie 11" };
const { code } = await transformAsync("const f = (a) => a ** 2", { ...options, presets: ["@babel/preset-env"] });
console.log(code);
