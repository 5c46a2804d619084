import postcss from "postcss";
import autoprefixer from "autoprefixer";
const prefixer = autoprefixer({ overrideBrowserslist: ["safari 12"], stats: {} });
console.log((await postcss([prefixer]).process("a { user-select: none }", { from: undefined })).css);
