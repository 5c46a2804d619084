/** `std:hostfs`: the protocol of `std:fs` over folders of the host. */
import { closeSync } from "node:fs";
import { resolve } from "node:path";
import * as z from "zod";
import { CallError, defineServer } from "bulkhead";
import { Quota } from "../common/quota.ts";
import { refuseWorkers } from "../common/refuse_workers.ts";
import { size, spaceName } from "../common/settings.ts";
import { File, fs } from "../fs/protocol.ts";
import { foldersToMake } from "../fs/rules.ts";
import { hostError } from "./host_error.ts";
import { hostFile } from "./host_file.ts";
import { HostFolder } from "./host_folder.ts";
import { ENTRY_BYTES, Usage } from "./usage.ts";

const share = z.strictObject({
  path: z.string().min(1),
  readOnly: z.boolean().default(false),
  quota: size.prefault("1GiB"),
});

export default defineServer({
  provides: { fs },
  config: share.extend({
    maxOpen: z.int().min(1).default(256),
    spaces: z.record(spaceName, share).default({}),
  }),

  init({ config, server }) {
    refuseWorkers(server);
    const openFiles = new Quota(config.maxOpen, "open files");
    const main = openShare(config);
    const named = new Map(
      Object.entries(config.spaces)
        .map(([name, share]) => [server.createSpace(File, name), openShare(share)]),
    );

    return {
      fs(session) {
        const { folder, usage, readOnly } = session.space ? named.get(session.space)! : main;
        session.onError(hostError);
        const changing = (): HostFolder => {
          if (readOnly) throw new CallError("READ_ONLY", "this folder is served read-only");
          return folder;
        };
        const give = (sid: string, writable: boolean, open: () => number) => {
          using undo = new DisposableStack();
          undo.defer(openFiles.take(sid));
          const descriptor = undo.adopt(open(), closeSync);
          usage.descriptors.add(descriptor);
          undo.defer(() => usage.descriptors.delete(descriptor));
          const handle = session.give(File, hostFile(descriptor, { writable, usage }), {
            onFree: () => held.dispose(),
          });
          const held = undo.move();
          return handle;
        };
        return {
          open: ({ path, write }, { client }) =>
            give(client.sid, write, () => (write ? changing() : folder).open(path, write)),
          create: (path, { client }) =>
            give(client.sid, true, () => {
              if (!changing().kindAt(path)) usage.grow(ENTRY_BYTES);
              return folder.create(path);
            }),
          stat: (path) => folder.stat(path),
          list: (path) => folder.list(path),
          mkdir(input) {
            for (const path of foldersToMake(input, (path) => changing().kindAt(path))) {
              usage.grow(ENTRY_BYTES);
              folder.mkdir(path);
            }
          },
          rename: (move) => changing().rename(move),
          unlink: (path) => changing().unlink(path),
        };
      },
    };
  },
});

/** A missing grant or folder stops the boot, rather than the first client. */
function openShare({ path, readOnly, quota }: z.output<typeof share>) {
  const root = resolve(path);
  if (!readOnly) Deno.mkdirSync(root, { recursive: true });
  if (!Deno.statSync(root).isDirectory) throw new Error(`${path} is not a folder`);
  return { folder: new HostFolder(root), usage: new Usage(root, quota), readOnly };
}
