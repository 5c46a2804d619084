/** The entries of every store, and all the SQL that touches them. */
import type { DatabaseSync, SQLOutputValue, StatementSync } from "node:sqlite";
import { CallError } from "bulkhead";
import type { Change, Value } from "./mod.ts";

/** Which store. A quota covers all those with the same space and owner. */
export type Address = readonly [space: string, owner: string, store: string];

const MAX_VALUE_BYTES = 2 ** 20;
/** What an entry costs besides its text, so that empty ones are not free. */
const ENTRY_BYTES = 64;
const SQLITE_FULL = 13;

const IN_STORE = "space = ? AND owner = ? AND store = ?";
const SQL = {
  get: `SELECT value FROM entries WHERE ${IN_STORE} AND key = ?`,
  next: `SELECT key, value FROM entries WHERE ${IN_STORE} AND key >= ? AND key < ?
    ORDER BY key LIMIT 1`,
  insert: "INSERT INTO entries (space, owner, store, key, size, value) VALUES (?, ?, ?, ?, ?, ?)",
  remove: `DELETE FROM entries WHERE ${IN_STORE} AND key = ? RETURNING size`,
  charge: `INSERT INTO usage (space, owner, size) VALUES (?, ?, ?)
    ON CONFLICT DO UPDATE SET size = size + excluded.size RETURNING size`,
};

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export class Entries {
  readonly #database: DatabaseSync;
  readonly #quota: number;
  readonly #sql: Record<keyof typeof SQL, StatementSync>;

  constructor(database: DatabaseSync, quota: number) {
    this.#database = database;
    this.#quota = quota;
    this.#sql = {
      get: database.prepare(SQL.get),
      next: database.prepare(SQL.next),
      insert: database.prepare(SQL.insert),
      remove: database.prepare(SQL.remove),
      charge: database.prepare(SQL.charge),
    };
  }

  get(address: Address, key: string): Value | undefined {
    const row = this.#sql.get.get(...address, encoder.encode(key));
    return row && decode(row.value);
  }

  /** Each entry is a query of its own, so a reader that stalls blocks no write. */
  *list(
    address: Address,
    { prefix, after, limit = Infinity }: { prefix: string; after: string; limit?: number },
  ): Generator<{ key: string; value: Value }> {
    const first = encoder.encode(prefix);
    // UTF-8 has no byte 0xFF, and the least key after another is that one and a zero.
    const end = Uint8Array.of(...first, 0xff);
    const resume = encoder.encode(`${after}\0`);
    let from = after !== "" && resume.toHex() > first.toHex() ? resume : first;
    for (let count = 0; count < limit; count++) {
      const row = this.#sql.next.get(...address, from, end);
      if (!row) return;
      const key = decoder.decode(row.key as Uint8Array);
      yield { key, value: decode(row.value) };
      from = encoder.encode(`${key}\0`);
    }
  }

  /** Makes all of the changes or none, and returns by how many bytes the store grew. */
  change(address: Address, changes: Change[]): number {
    this.#database.exec("BEGIN");
    try {
      const growth = changes.reduce((sum, change) => sum + this.#apply(address, change), 0);
      const used = this.#sql.charge.get(address[0], address[1], growth)!.size as number;
      // Past a quota that was lowered, there must still be a way down.
      if (growth > 0 && used > this.#quota) {
        throw new CallError("QUOTA_EXCEEDED", `the quota on these stores is ${this.#quota} bytes`);
      }
      this.#database.exec("COMMIT");
      return growth;
    } catch (error) {
      if (this.#database.isTransaction) this.#database.exec("ROLLBACK");
      if ((error as { errcode?: number }).errcode !== SQLITE_FULL) throw error;
      throw new CallError("DISK_FULL", "the disk that holds the stores is full");
    }
  }

  #apply(address: Address, change: Change): number {
    const key = encoder.encode(change.key);
    const freed = (this.#sql.remove.get(...address, key)?.size ?? 0) as number;
    if ("delete" in change) return -freed;
    const stored = change.value instanceof Uint8Array ? change.value : JSON.stringify(change.value);
    const bytes = (typeof stored === "string" ? encoder.encode(stored) : stored).length;
    if (bytes > MAX_VALUE_BYTES) {
      throw new CallError("LIMIT_EXCEEDED", `the limit on a value is ${MAX_VALUE_BYTES} bytes`);
    }
    const size = ENTRY_BYTES + encoder.encode(address[2]).length + key.length + bytes;
    this.#sql.insert.run(...address, key, size, stored);
    return size - freed;
  }
}

function decode(stored: SQLOutputValue): Value {
  return typeof stored === "string" ? JSON.parse(stored) : stored as Uint8Array;
}
