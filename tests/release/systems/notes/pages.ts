// Joins the store to the renderer, so that the renderer sees one note at a time and never the store.
import * as z from "zod";
import { CallError, defineProtocol, defineServer } from "bulkhead";
import { kv } from "bulkhead/kv";
import { markdown } from "./markdown/protocol.ts";

const pages = defineProtocol({
  name: "pages",
  version: "1.0",
  errors: ["NOT_TEXT"],
  methods: {
    html: { input: z.string().max(1024), output: z.string(), description: "A note as HTML." },
  },
});

export default defineServer({
  provides: { pages },
  uses: { notes: kv, markdown },
  init: ({ rdes }) => ({
    pages: () => ({
      // Connecting for each call costs little, and always reaches a server that has restarted.
      async html(key, { signal }) {
        await using stores = await rdes.notes.connect({ signal });
        await using notes = await stores.open({ name: "notes" }, { signal });
        const text = await notes.get(key, { signal });
        if (text === undefined) throw new CallError("NOT_FOUND", "there is no such note");
        if (typeof text !== "string") throw new CallError("NOT_TEXT", "that note is not text");

        await using renderer = await rdes.markdown.connect({ signal });
        return await renderer.render(text, { signal });
      },
    }),
  }),
});
