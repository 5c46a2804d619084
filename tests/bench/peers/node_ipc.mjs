import { fork } from "node:child_process";
import process from "node:process";
import { report } from "../workloads.mjs";

function start(serialization) {
  const child = fork(process.argv[1], { serialization });
  const waiting = new Map();
  let next = 0;
  child.on("message", ({ id, result }) => {
    waiting.get(id)(result);
    waiting.delete(id);
  });
  return (request) =>
    new Promise((resolve) => {
      waiting.set(request.id = next++, resolve);
      child.send(request);
    });
}

if (process.send) {
  process.on("message", ({ id, a, b, bytes }) => {
    process.send({ id, result: bytes ? bytes.length : a + b });
  });
} else {
  // JSON is the quicker for small messages, and cannot carry bytes.
  const [json, advanced] = [start("json"), start("advanced")];
  await report({ add: (a, b) => json({ a, b }), send: (bytes) => advanced({ bytes }) });
  process.exit();
}
