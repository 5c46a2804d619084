/** Runs a PD in the test's own process, behind the same interface as a sandboxed one. */
import type { Exit } from "../composer/sandbox/launch.ts";
import type { ChannelEnd } from "../composer/sandbox/launcher.ts";
import type { Launcher } from "../composer/sandbox/pd_link.ts";
import type { ControlChannel } from "../runtime/wire/composer_link.ts";
import { Runtime } from "../runtime/runtime.ts";
import { socketTransport } from "../runtime/wire/socket_transport.ts";
import type { Transport } from "../runtime/wire/transport.ts";
import type { ComposerMessage, PdMessage } from "../schemas/control.ts";

/** `definition` is the PD's one plugin, from `defineServer` or `defineMain`. */
export function localLauncher(definition: object): Launcher {
  return (composer) => {
    /** For each open channel, the function that breaks it. */
    const channels = new Set<() => void>();
    let deliver: Parameters<ControlChannel["receive"]>[0];
    let ended = false;

    const runtime = new Runtime({
      control: { send: toComposer, receive: (listener) => deliver = listener },
      load: () => Promise.resolve({ default: definition }),
      runScript: () => end({ code: 1, signal: null }),
      exit: (code = 0) => end({ code, signal: null }),
    });

    async function toComposer(message: PdMessage): Promise<void> {
      const copy = asSent(message);
      await undefined;
      if (!ended) composer.message(copy);
    }

    async function toRuntime(message: ComposerMessage, socket?: ChannelEnd): Promise<void> {
      const copy = asSent(message);
      await undefined;
      if (ended) return socket?.close();
      deliver(copy, socket && breakable(socket, channels));
    }

    /** A real process takes its sockets and promises with it. This one must let go of each. */
    async function end(exit: Exit): Promise<void> {
      // As with a real process, the exit is heard of later than the kill, and after its last words.
      await undefined;
      if (ended) return;
      ended = true;
      for (const sever of [...channels]) sever();
      runtime.abandon();
      composer.exit(exit);
    }

    return { pid: Deno.pid, send: toRuntime, signal: (signal) => end({ code: null, signal }) };
  };
}

/** A transport that, when broken, sends nothing more and tells its own side that it has ended. */
function breakable(end: ChannelEnd, channels: Set<() => void>): Transport {
  const socket = socketTransport(end.source);
  let listener: Parameters<Transport["receive"]>[0] | undefined;
  const close = (): void => {
    if (!channels.delete(sever)) return;
    if (listener) socket.close();
    else end.close();
  };
  const sever = (): void => {
    close();
    listener?.end();
  };
  channels.add(sever);
  return {
    receive(given) {
      if (channels.has(sever)) socket.receive(listener = given);
      else queueMicrotask(given.end);
    },
    send: (bytes) => !channels.has(sever) || socket.send(bytes),
    get queued() {
      return channels.has(sever) ? socket.queued : 0;
    },
    close,
  };
}

/** A control channel carries JSON, so neither side may share an object with the other. */
function asSent<Message>(message: Message): Message {
  return JSON.parse(JSON.stringify(message));
}
