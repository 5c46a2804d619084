/**
 * The entry of every PD's process. Deno lets an entry's own imports read any file, so this one is
 * fixed, and imports a plugin only by a name that it learns at run time.
 */
import process from "node:process";
import type { ComposerMessage, Confinement } from "../schemas/control.ts";
import type { ControlChannel } from "./wire/composer_link.ts";
import { listenToComposer, tellComposer } from "./ipc.ts";
import { keepGrantedFolders } from "./keep_granted_folders.ts";
import { answerUmask, observeAccess } from "./observe.ts";
import { Runtime } from "./runtime.ts";
import { socketTransport } from "./wire/socket_transport.ts";

const exit = Deno.exit;

listenToComposer<ComposerMessage>(start);

/** `fs.access` asks who the user is, which a program that only looks for a file never meant to. */
function answerAccess(uid: number): void {
  const ask = Deno.uid;
  const isFromFs = () => new Error().stack?.split("\n")[3]?.includes("ext:deno_node/fs.ts");
  Object.defineProperty(Deno, "uid", { value: () => isFromFs() ? uid : ask() });
}

function start(confinement: Confinement): (message: ComposerMessage, handle?: unknown) => void {
  let deliver: Parameters<ControlChannel["receive"]>[0];
  const control: ControlChannel = { send: tellComposer, receive: (listener) => deliver = listener };
  answerUmask(confinement.umask);
  answerAccess(confinement.uid);
  keepGrantedFolders();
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
  return (message, handle) => deliver(message, handle ? socketTransport({ handle }) : undefined);
}
