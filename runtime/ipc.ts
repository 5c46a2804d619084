/** A sandboxed process's end of its control channel, which is Deno's `ipc` channel. */
import process from "node:process";
import type { Confinement } from "../schemas/control.ts";
import { confine } from "./confine.ts";

type Listener<Message> = (message: Message, handle?: unknown) => void;

const post = process.send!.bind(process) as (text: string, sent: () => void) => void;
// A script that finds `process.send` takes itself for a child of Node's `fork`.
process.send = undefined;

/** As text, since Deno's own JSON for this channel does not keep every key and string. */
export function tellComposer(message: object): Promise<void> {
  return new Promise((sent) => post(JSON.stringify(message), sent));
}

/** `start` runs once the process is confined, and gives the listener for all further messages. */
export function listenToComposer<Message>(
  start: (confinement: Confinement) => Listener<Message>,
): void {
  const early: Parameters<Listener<Message>>[] = [];
  let deliver: Listener<Message> | undefined;
  process.on("message", async (text: string, handle: unknown) => {
    // The composer sends its first message, or a socket, only once this has come back.
    if (text === "") return post(text, () => {});
    if (deliver) return deliver(JSON.parse(text), handle);
    deliver = (...message) => early.push(message);
    const confinement = JSON.parse(text);
    await confine(confinement);
    deliver = start(confinement);
    for (const message of early.splice(0)) deliver(...message);
  });
}
