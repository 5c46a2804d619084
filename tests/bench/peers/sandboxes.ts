// Other ways to run a snippet afresh. The argument chooses one.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { figuresOf } from "../jobs.mjs";

const PEERS = {
  async quickjs() {
    const engine = await (await import("quickjs-emscripten")).getQuickJS();
    return (expression) => engine.evalCode(expression);
  },
  worker: () => (expression) =>
    new Promise((resolve) => {
      const url = `data:text/javascript,${encodeURIComponent(`postMessage(${expression})`)}`;
      const worker = new Worker(url, { type: "module" });
      worker.onmessage = ({ data }) => (resolve(data), worker.terminate());
    }),
  process: () => async (expression) => {
    const script = `${import.meta.dirname}/eval_child.mjs`;
    const child = spawn(Deno.execPath(), ["run", "--no-config", script], {
      stdio: ["ignore", "pipe", "pipe", "ipc"],
    });
    child.send(expression);
    return (await once(child, "message"))[0];
  },
};

console.log(`figures ${JSON.stringify(await figuresOf(await PEERS[Deno.args[0]]()))}`);
