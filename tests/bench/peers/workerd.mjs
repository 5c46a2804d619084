import { WorkerEntrypoint } from "cloudflare:workers";
import { report } from "../workloads.mjs";

export class Api extends WorkerEntrypoint {
  add(a, b) {
    return a + b;
  }
  send(bytes) {
    return bytes.length;
  }
}

export default {
  test: (_, { API }) => report({ add: (a, b) => API.add(a, b), send: (bytes) => API.send(bytes) }),
};
