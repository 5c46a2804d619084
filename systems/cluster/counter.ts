// Copies of a PD share no state, so each visit goes straight to the store, under a key of its own.
import * as z from "zod";
import { defineProtocol, defineServer } from "bulkhead";
import { kv } from "bulkhead/kv";

const page = z.string().regex(/^[\w-]{1,64}$/);

const visits = defineProtocol({
  name: "visits",
  version: "1.0",
  methods: {
    record: { input: page, output: z.object({ copy: z.string() }) },
    count: { input: page, output: z.int(), idempotent: true },
  },
});

export default defineServer({
  provides: { visits },
  uses: { kv },
  async init({ rdes }) {
    const copy = crypto.randomUUID().slice(0, 8);
    const stores = await rdes.kv.connect({ reconnect: true });
    return {
      visits: () => ({
        async record(page) {
          await using store = await stores.open({ name: "visits" });
          await store.set({ key: `${page}/${crypto.randomUUID()}`, value: Date.now() });
          return { copy };
        },
        async count(page) {
          await using store = await stores.open({ name: "visits" });
          return (await Array.fromAsync(store.list({ prefix: `${page}/` }))).length;
        },
      }),
    };
  },
});
