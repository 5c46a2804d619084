/**
 * The entry of every PD's process. Deno lets an entry's own imports read any file, so this one is
 * fixed, and imports a plugin only by a name that it learns at run time.
 */
import process from "node:process";
import type { ComposerMessage, Confinement, PdMessage } from "../schemas/control.ts";
import type { ControlChannel } from "./wire/composer_link.ts";
import { confine } from "./confine.ts";
import { answerUmask, observeAccess } from "./observe.ts";
import { Runtime } from "./runtime.ts";
import { socketTransport } from "./wire/socket_transport.ts";

const post = process.send!.bind(process) as (text: string, sent: () => void) => void;
const exit = Deno.exit;
// A script that finds `process.send` takes itself for a child of Node's `fork`.
process.send = undefined;

type Listener = Parameters<ControlChannel["receive"]>[0];
const early: Parameters<Listener>[] = [];
let deliver: Listener = (...message) => early.push(message);

const control: ControlChannel = {
  // As text, since Deno's own JSON for this channel does not keep every key and string.
  send: (message: PdMessage) => new Promise((sent) => post(JSON.stringify(message), sent)),
  receive(listener) {
    // The listener's owner is still being built.
    queueMicrotask(() => {
      deliver = listener;
      for (const message of early.splice(0)) listener(...message);
    });
  },
};

let starting: Promise<void> | undefined;

process.on("message", (text: string, handle: unknown) => {
  // The composer sends its first message, or a socket, only once this has come back.
  if (text === "") return post(text, () => {});
  if (!starting) return void (starting = start(JSON.parse(text)));
  deliver(JSON.parse(text) as ComposerMessage, handle ? socketTransport({ handle }) : undefined);
});

/** `fs.access` asks who the user is, which a program that only looks for a file never meant to. */
function answerAccess(uid: number): void {
  const ask = Deno.uid;
  const isFromFs = () => new Error().stack?.split("\n")[3]?.includes("ext:deno_node/fs.ts");
  Object.defineProperty(Deno, "uid", { value: () => isFromFs() ? uid : ask() });
}

async function start(confinement: Confinement): Promise<void> {
  await confine(confinement);
  answerUmask(confinement.umask);
  answerAccess(confinement.uid);
  observeAccess(control.send);
  new Runtime({
    control,
    load: (bundle) => import(bundle),
    runScript(bundle, alone) {
      if (alone) (process.channel as unknown as { unref(): void }).unref();
      import(bundle).then(() => alone ? undefined : control.send({ type: "mainReturned" }));
    },
    exit,
  });
}
