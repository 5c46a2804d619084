import { PGlite } from "@electric-sql/pglite";
const database = new PGlite();
console.log((await database.query("select 6 * 7 as n")).rows);
await database.close();
