import { createSSRApp } from "vue";
import { renderToString } from "vue/server-renderer";
console.log(await renderToString(createSSRApp({ data: () => ({ n: 2 }), template: "<i>{{ n }}</i>" })));
