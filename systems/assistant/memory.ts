/** A handle cannot cross MCP, so this puts one store of `std:kv` behind plain methods. */
import * as z from "zod";
import { CallError, defineProtocol, defineServer } from "bulkhead";
import { kv } from "bulkhead/kv";

const key = z.string().min(1).describe("A short name for the fact.");

const memory = defineProtocol({
  name: "memory",
  version: "1.0",
  errors: ["UNKNOWN_KEY"],
  methods: {
    set: { input: z.object({ key, value: z.string() }), description: "Remembers a fact." },
    get: { input: z.object({ key }), output: z.string(), description: "Recalls a fact." },
    keys: { stream: z.string(), description: "Lists what is remembered." },
  },
});

export default defineServer({
  provides: { memory },
  uses: { kv },
  async init({ rdes }) {
    const store = await (await rdes.kv.connect()).open();
    return {
      memory: () => ({
        set: (entry) => store.set(entry),
        async get({ key }) {
          const value = await store.get(key);
          if (value === undefined) throw new CallError("UNKNOWN_KEY", "use keys to see them all");
          return String(value);
        },
        async *keys() {
          for await (const { key } of store.list()) yield key;
        },
      }),
    };
  },
});
