/** `std:fs`: files in the blocks of a ramdisk. Each space is a tree of its own. */
import * as z from "zod";
import { CallError, defineServer, type Server, type Space } from "bulkhead";
import { ramdisk } from "bulkhead/ramdisk";
import { Quota } from "../common/quota.ts";
import { refuseWorkers } from "../common/refuse_workers.ts";
import { duration, size, spaceNames } from "../common/settings.ts";
import type { Storage } from "./contents.ts";
import { Disk } from "./disk.ts";
import { File, fs } from "./protocol.ts";
import { foldersToMake, pathError } from "./rules.ts";
import { StoredFile } from "./stored_file.ts";
import { Folder, Tree } from "./tree.ts";
import { Turns } from "./turns.ts";

export default defineServer({
  provides: { fs },
  uses: { disk: ramdisk },
  config: z.strictObject({
    quota: size.prefault("32MiB"),
    maxEntries: z.int().min(1).default(10_000),
    timeout: duration.prefault("30s"),
    spaces: spaceNames,
  }).prefault({}),

  async init({ config, rdes, server }) {
    refuseWorkers(server);
    const entries = new Quota(config.maxEntries, "files and folders");
    const storage: Storage = {
      disk: await Disk.open(rdes.disk),
      quota: new Quota(config.quota, "bytes"),
      timeout: config.timeout,
      turns: new Turns(),
    };
    for (const name of config.spaces) server.createSpace(File, name);
    const trees = new Map(server.spaces().map((space) => [space, new Tree()]));
    const [defaultSpace] = server.spaces().filter(({ name }) => name === undefined);

    server.onSpaceDeleted((space) => {
      for (const [, node] of trees.get(space)!.walk()) node.unlink();
      trees.delete(space);
    });
    server.onModel(() => [...trees].flatMap(([space, tree]) => closedFiles(server, space, tree)));

    return {
      fs(session) {
        const tree = (): Tree => {
          const tree = trees.get(session.space ?? defaultSpace);
          if (!tree) throw new CallError("NOT_FOUND", "the space of these files was deleted");
          return tree;
        };
        return {
          open({ path, write }) {
            const node = tree().get(path);
            if (node.kind !== "file") throw pathError("NOT_A_FILE", path);
            return node.open(session, write);
          },
          create: (path, { client }) =>
            tree().add(path, () => new StoredFile(server, storage, entries.take(client.sid)))
              .open(session, true),
          stat: (path) => tree().get(path).stat(),
          list: (path) => tree().list(path),
          mkdir(input, { client }) {
            for (const path of foldersToMake(input, (path) => tree().find(path)?.kind)) {
              tree().add(path, () => new Folder(entries.take(client.sid)));
            }
          },
          rename: (move) => tree().rename(move),
          unlink: (path) => tree().unlink(path),
        };
      },
    };
  },
});

/** The files that nobody holds but that any client of the space could open, for the model. */
function closedFiles(server: Server, space: Space, tree: Tree) {
  const clients = server.sessions().filter((session) => session.space?.name === space.name);
  const holders = [...new Set(clients.map(({ client }) => client.pd))];
  return [...tree.walk()].flatMap(([name, node], index) =>
    node.kind === "file" && !node.isOpen
      ? [{ space, name: `${index}:${name}`, holders, maps: node.contents.blocks }]
      : []
  );
}
