import * as z from "zod";
import { defineProtocol, defineResource } from "bulkhead";

const row = z.record(z.string(), z.union([z.string(), z.number()]));

export const Table = defineResource("TABLE", {
  insert: { input: row },
  rows: { output: z.array(row) },
});

export const tables = defineProtocol({
  name: "tables",
  version: "1.0",
  resources: [Table],
  methods: { create: { output: Table } },
});
