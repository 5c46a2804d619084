// Debian's nats-server on loopback, and a wire to it that a test can cut.
import assert from "node:assert/strict";
import { connect, createServer } from "node:net";
import { findProgram } from "../../composer/base/find_program.ts";

const NATS = findProgram("nats-server", `${Deno.env.get("PATH")}:/usr/sbin`);

/** `Deno.test`, for a test that needs a broker. */
export function brokerTest(name, fn) {
  assert(NATS || !Deno.env.has("CI"), "CI lacks nats-server");
  if (NATS) Deno.test(name, fn);
  else Deno.test.ignore(`${name} (skipped, for want of nats-server)`, fn);
}

/** Without a `port` it takes a free one. `flags` may name a configuration. Use it with `await using`. */
export async function broker({ port = -1, flags = [], cwd } = {}) {
  const child = new Deno.Command(NATS, {
    args: ["-a", "127.0.0.1", "-p", `${port}`, ...flags],
    cwd,
    stderr: "piped",
  }).spawn();
  const ready = Promise.withResolvers();
  let log = "";
  const read = (async () => {
    for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
      if (log.length < 65_536) log += text;
      if (log.includes("Server is ready")) ready.resolve();
    }
    ready.reject(new Error(`nats-server ended:\n${log}`));
  })();
  await ready.promise;
  port = Number(/client connections on \S+:(\d+)/.exec(log)[1]);
  let stopped;
  return {
    port,
    url: `nats://127.0.0.1:${port}`,
    [Symbol.asyncDispose]: () =>
      stopped ??= (child.kill("SIGKILL"), Promise.all([child.status, read])),
  };
}

/** A way to a broker's port. While it is cut, bytes vanish and no connection is told. */
export async function wire(port) {
  const sockets = new Set();
  let cut = false;
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port, host: "127.0.0.1", noDelay: true });
    for (const [from, to] of [[near, far], [far, near]]) {
      sockets.add(from);
      from.on("data", (bytes) => cut || to.write(bytes)).on("error", () => {});
      from.on("close", () => sockets.delete(from) && (cut || to.destroy()));
    }
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  const drop = () => sockets.forEach((socket) => socket.destroy());
  return {
    url: `nats://127.0.0.1:${server.address().port}`,
    cut: () => void (cut = true),
    mend() {
      cut = false;
      drop();
    },
    [Symbol.asyncDispose]: () => new Promise((closed) => drop() ?? server.close(closed)),
  };
}
