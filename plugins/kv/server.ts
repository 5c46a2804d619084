/** `std:kv`: stores in SQLite. A write is committed before it is acknowledged. */
import * as z from "zod";
import { defineServer, type Implementation } from "bulkhead";
import { Quota } from "../common/quota.ts";
import { refuseWorkers } from "../common/refuse_workers.ts";
import { size, spaceNames } from "../common/settings.ts";
import { type Address, Entries } from "./entries.ts";
import { kv, Store } from "./mod.ts";
import { openDatabase } from "./open_database.ts";

/** Each holds a value in memory while it waits for its reader. */
const MAX_LISTINGS = 64;

export default defineServer({
  provides: { kv },
  config: z.strictObject({
    path: z.string().min(1).optional(),
    quota: size.prefault("64MiB"),
    spaces: spaceNames,
  }).prefault({}),

  init({ config, server }) {
    refuseWorkers(server);
    const database = openDatabase(config.path);
    server.onStop(() => database.close());
    const entries = new Entries(database, config.quota);
    const listings = new Quota(MAX_LISTINGS, "listings at once");
    for (const name of config.spaces) server.createSpace(Store, name);

    /** One object for each store that is held, so that the model shows who shares it. */
    const held = new Map<string, Implementation<typeof Store>>();
    return {
      kv: (session) => ({
        open(input) {
          const owner = input.private ? session.client.sid : "";
          const address: Address = [session.space?.name ?? "", owner, input.name];
          const id = JSON.stringify(address);
          const store = held.get(id) ?? storeAt(address, { entries, listings });
          const handle = session.give(Store, store, { onFree: () => held.delete(id) });
          held.set(id, store);
          return handle;
        },
      }),
    };
  },
});

function storeAt(
  address: Address,
  { entries, listings }: { entries: Entries; listings: Quota },
): Implementation<typeof Store> {
  return {
    get: (key) => entries.get(address, key),
    set: (changes) => entries.change(address, Array.isArray(changes) ? changes : [changes]),
    delete: (key) => entries.change(address, [{ key, delete: true }]) < 0,
    *list(range, { client }) {
      const refund = listings.take(client.sid);
      try {
        yield* entries.list(address, range);
      } finally {
        refund();
      }
    },
  };
}
