/** The recent log of a system, as `logs` gets it: a line of JSON for each entry. */
import type { SystemEvent } from "../supervisor/system.ts";

/** An event, or a line of the composer's that concerns no one PD. */
export type LogEntry = SystemEvent | { time: number; event: "system"; message: string };

export interface LogStore {
  append(line: string): void;
  /** All that it still has, oldest first. */
  read(): string;
}

export class Journal {
  store: LogStore = new RecentLines();
  readonly #followers = new Set<(lines: string) => void>();

  add(entry: LogEntry): void {
    const line = `${JSON.stringify(entry)}\n`;
    this.store.append(line);
    for (const follower of this.#followers) follower(line);
  }

  /** Gives `follower` what there is, and then each new line until the returned function is called. */
  follow(follower: (lines: string) => void): () => void {
    follower(this.store.read());
    this.#followers.add(follower);
    return () => this.#followers.delete(follower);
  }
}

const IN_MEMORY = 512 * 1024;

/** For a system in the foreground, whose whole log has a reader already. */
class RecentLines implements LogStore {
  #older = "";
  #newer = "";

  append(line: string): void {
    if (this.#newer.length > IN_MEMORY) [this.#older, this.#newer] = [this.#newer, ""];
    this.#newer += line;
  }

  read(): string {
    return this.#older + this.#newer;
  }
}
