/// <reference lib="dom" />
/** Lays the graph out in a worker of the browser, where it can hold up neither page nor composer. */
import { layOut, type LayoutRequest } from "./layout.ts";

addEventListener("message", ({ data }: MessageEvent<LayoutRequest>) => {
  layOut(data).then((layout) => postMessage(layout), reportError);
});
