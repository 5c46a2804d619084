/** The protocol of `std:fs` and `std:hostfs`, and helpers for their clients. */
export { Cursor, readFile, writeFile } from "./cursor.ts";
export { File, fs, type Stat } from "./protocol.ts";
