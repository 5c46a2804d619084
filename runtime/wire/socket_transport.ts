import { Socket, type SocketConstructorOpts } from "node:net";
import { recycle } from "./slabs.ts";
import type { Transport } from "./transport.ts";

/** Deno copies a write that has to wait, which would double the memory that a large message takes. */
const PIECE_BYTES = 512 * 1024;

/** Every socket reads into this, as each chunk is dealt with before the next is read. */
let readBuffer: Uint8Array | undefined;

/** A transport on a socket that the composer passed, given as a descriptor or as Deno's handle. */
export function socketTransport(source: { fd: number } | { handle: unknown }): Transport {
  const buffer = readBuffer ??= new Uint8Array(256 * 1024);
  let socket: Socket;
  let drained: () => void;
  let closed = false;
  return {
    receive({ data, drain, end }) {
      const onread = { buffer, callback: (size: number) => data(buffer.subarray(0, size)) };
      const options = { ...source, readable: true, writable: true, onread };
      socket = new Socket(options as unknown as SocketConstructorOpts);
      ignoreFailedWrites(socket);
      // A failed read means that the peer has gone, and "close" follows.
      socket.on("error", () => {});
      socket.on("end", () => socket.destroy());
      socket.on("close", () => closed || end());
      socket.resume();
      drained = drain;
    },
    send(bytes) {
      let waited = false;
      let rest = bytes;
      for (; rest.length > PIECE_BYTES; rest = rest.subarray(PIECE_BYTES)) {
        socket.write(rest.subarray(0, PIECE_BYTES));
      }
      socket.write(rest, () => {
        if (!waited) return;
        if (!socket.destroyed) recycle(bytes);
        if (socket.writableLength === 0) drained();
      });
      waited = socket.writableLength > 0;
      return !waited;
    },
    get queued() {
      return socket.writableLength;
    },
    unref: () => void socket.unref(),
    close() {
      closed = true;
      socket.destroy();
    },
  };
}

/** A failed write would destroy the socket, and with it what the peer sent before it went. */
export function ignoreFailedWrites(socket: Socket): void {
  const write = socket._write.bind(socket);
  socket._write = (chunk, encoding, done) => write(chunk, encoding, () => done());
  socket._writev = undefined;
}
