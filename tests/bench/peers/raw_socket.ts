// The floor: fixed-size requests and one-byte answers on a Unix socket. Nothing is framed, copied
// out of the read buffer or checked, and the requests of one turn leave in one write.
import { connect } from "node:net";
import { PAYLOAD_BYTES, report } from "../workloads.mjs";
import { serveFromChild } from "./serve_from_child.ts";

const SIZES = { add: 8, send: PAYLOAD_BYTES };

const folder = await serveFromChild(() => {
  const folder = Deno.makeTempDirSync();
  for (const [name, size] of Object.entries(SIZES)) {
    Deno.listen({ transport: "unix", path: `${folder}/${name}` }).accept()
      .then((connection) => answer(connection, size)).catch(() => {});
  }
  return folder;
});

async function answer(connection, size) {
  const buffer = new Uint8Array(256 * 1024);
  for (let left = 0, read; (read = await connection.read(buffer)); left %= size) {
    left += read;
    if (left >= size) await connection.write(buffer.subarray(0, Math.floor(left / size)));
  }
}

async function open(name, result) {
  const waiting = [];
  const callback = (count) => waiting.splice(0, count).forEach((resolve) => resolve(result));
  const socket = connect({
    path: `${folder}/${name}`,
    onread: { buffer: new Uint8Array(4096), callback },
  });
  await new Promise((connected) => socket.on("connect", connected));
  return { socket, answer: () => new Promise((resolve) => waiting.push(resolve)) };
}

const [small, large] = [await open("add", 5), await open("send", PAYLOAD_BYTES)];
Deno.removeSync(folder, { recursive: true });
const zeros = new Uint8Array(4096);
let unsent = 0;
const flush = () => {
  small.socket.write(zeros.subarray(0, unsent * SIZES.add));
  unsent = 0;
};
await report({
  add() {
    if (unsent++ === 0) queueMicrotask(flush);
    return small.answer();
  },
  send(bytes) {
    large.socket.write(bytes);
    return large.answer();
  },
});
Deno.exit();
