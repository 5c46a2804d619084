// A table is a file with a row of JSON on each line. It lasts while somebody holds it.
import { defineServer } from "bulkhead";
import { Cursor, fs } from "bulkhead/fs";
import { Table, tables } from "./protocol.ts";

export default defineServer({
  provides: { tables },
  uses: { files: fs },

  async init({ rdes, server }) {
    const files = await rdes.files.connect();
    server.onSpaceDeleted(({ type }) => console.log(`my ${type} space was deleted`));

    return {
      tables: (session) => ({
        async create() {
          // Without a name, the file goes when the last handle to it does.
          const path = crypto.randomUUID();
          await using file = await files.create(path);
          await files.unlink(path);

          // `maps` holds the file for as long as the table lives, and tells cleanup what rests on what.
          return session.give(Table, {
            async insert(row) {
              const data = new TextEncoder().encode(`${JSON.stringify(row)}\n`);
              await file.write({ offset: "end", data });
            },
            async rows() {
              const text = new TextDecoder().decode(await new Cursor(file).read());
              return text.split("\n").slice(0, -1).map((line) => JSON.parse(line));
            },
          }, { maps: [file] });
        },
      }),
    };
  },
});
