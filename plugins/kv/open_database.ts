/** The format of a kv file, and the rules for opening one. */
import { dirname, resolve } from "node:path";
import { DatabaseSync } from "node:sqlite";

/** "BHKV", as SQLite's `application_id`. */
const APPLICATION_ID = 0x42484b56;
/** SQLite's `user_version`. */
const FORMAT = 1;

/**
 * `space` is empty for the default one, and `owner` (a sid) for a shared store. A key is UTF-8 in a
 * blob, since a NUL would end it as text. A value is JSON as text, or bytes as a blob.
 */
const SCHEMA = `
  BEGIN;
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${FORMAT};
  CREATE TABLE entries (
    space TEXT NOT NULL, owner TEXT NOT NULL, store TEXT NOT NULL, key BLOB NOT NULL,
    size INTEGER NOT NULL, value ANY NOT NULL,
    UNIQUE (space, owner, store, key)
  ) STRICT;
  CREATE TABLE usage (
    space TEXT NOT NULL, owner TEXT NOT NULL, size INTEGER NOT NULL,
    PRIMARY KEY (space, owner)
  ) STRICT, WITHOUT ROWID;
  COMMIT;
`;

const HEADER = { magic: "SQLite format 3\0", userVersion: 60, applicationId: 68, bytes: 100 };
const CANNOT_OPEN = 14;
/** What SQLite's result codes mean here. */
const CAUSES = new Map<number | undefined, string>([
  [5, "another server or program has it open"],
  [CANNOT_OPEN, "it or its log cannot be opened; grant read and write on its folder"],
]);
/** The instance before this one may still be on its way out. */
const LOCK_WAIT_MS = 2000;

/** Without a path, the database is in memory. */
export function openDatabase(path: string | undefined): DatabaseSync {
  if (path === undefined) {
    const database = new DatabaseSync(":memory:");
    database.exec(SCHEMA);
    return database;
  }
  try {
    // Resolved, it cannot be taken for ":memory:" or a URI.
    return openFile(resolve(path));
  } catch (error) {
    const { errcode, message } = error as Error & { errcode?: number };
    // Deno leaves the code out when the file itself does not open.
    const code = errcode ?? (message.startsWith("unable to open") ? CANNOT_OPEN : undefined);
    throw new Error(`cannot use ${path}: ${CAUSES.get(code) ?? message}`);
  }
}

function openFile(path: string): DatabaseSync {
  checkHeader(path);
  const database = new DatabaseSync(path, { timeout: LOCK_WAIT_MS });
  const pragma = (name: string): number => Number(database.prepare(`PRAGMA ${name}`).get()![name]);
  // The lock keeps a second server out, and spares the write-ahead log its shared-memory file.
  database.exec("PRAGMA locking_mode = EXCLUSIVE; PRAGMA temp_store = MEMORY");
  if (pragma("page_count") === 0) database.exec(SCHEMA);
  // The log may be ahead of the header. A refusal leaves the file open: closing would merge them.
  checkFormat(pragma("application_id"), pragma("user_version"));
  database.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; BEGIN EXCLUSIVE; COMMIT");
  return database;
}

/** SQLite repairs a file as it opens it, so a foreign one must be refused before it gets there. */
function checkHeader(path: string): void {
  let info: Deno.FileInfo;
  try {
    info = Deno.statSync(path);
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return makeFolder(dirname(path));
    if (error instanceof Deno.errors.NotCapable) tryToWrite(path);
    throw error;
  }
  if (!info.isFile) throw new Error("it is not a regular file");
  if (info.size === 0) return;
  using file = Deno.openSync(path);
  const header = new Uint8Array(HEADER.bytes);
  file.readSync(header);
  const isSqlite = String.fromCharCode(...header).startsWith(HEADER.magic);
  const view = new DataView(header.buffer);
  checkFormat(
    isSqlite ? view.getInt32(HEADER.applicationId) : undefined,
    view.getInt32(HEADER.userVersion),
  );
}

function checkFormat(applicationId: number | undefined, format: number): void {
  if (applicationId !== APPLICATION_ID) throw new Error("it is not a file of std:kv");
  if (format === FORMAT) return;
  throw new Error(`it has format ${format}, and this version of std:kv reads format ${FORMAT}`);
}

/** A grant may name the file alone, and then its folder has to be there already. */
function makeFolder(path: string): void {
  if (mayWrite(path)) Deno.mkdirSync(path, { recursive: true });
}

/** The log suggests a grant for each access that was denied, and the server needs this one too. */
function tryToWrite(path: string): void {
  try {
    if (!mayWrite(path)) Deno.openSync(path, { write: true }).close();
  } catch { /* The denial has been noted. */ }
}

function mayWrite(path: string): boolean {
  return Deno.permissions.querySync({ name: "write", path }).state === "granted";
}
