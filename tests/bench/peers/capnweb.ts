import { newMessagePortRpcSession, RpcTarget } from "capnweb";
import { report } from "../workloads.mjs";

class Counter extends RpcTarget {
  #value;
  constructor(start) {
    super();
    this.#value = start;
  }
  add(n) {
    return this.#value += n;
  }
}

class Api extends RpcTarget {
  add(a, b) {
    return a + b;
  }
  send(bytes) {
    return bytes.length;
  }
  create(start) {
    return new Counter(start);
  }
}

if (self.name === "server") {
  self.onmessage = ({ ports: [port] }) => newMessagePortRpcSession(port, new Api());
} else {
  const { port1, port2 } = new MessageChannel();
  new Worker(import.meta.url, { type: "module", name: "server" }).postMessage(null, [port2]);
  const api = newMessagePortRpcSession(port1);
  await report({
    add: (a, b) => api.add(a, b),
    send: (bytes) => api.send(bytes),
    // Pipelined, as its docs advise, so the call leaves without waiting for the handle.
    async handle(start) {
      using counter = api.create(start);
      return await counter.add(1);
    },
  });
  Deno.exit();
}
