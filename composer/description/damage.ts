import { type Path, pathKey } from "./tree.ts";

/**
 * The values that were reported as unreadable. Checking goes on without them, and asks here so
 * that one mistake is not reported again as its consequences.
 */
export class Damage {
  readonly #values = new Set<string>();
  readonly #containers = new Set<string>();

  add(path: Path): void {
    this.#values.add(pathKey(path));
    path.forEach((_, length) => this.#containers.add(pathKey(path.slice(0, length))));
  }

  /** Whether the value at `path` is lost, by itself or with something that contains it. */
  covers(path: Path): boolean {
    if (this.#values.size === 0) return false;
    return this.#values.has(pathKey(path)) || (path.length > 0 && this.covers(path.slice(0, -1)));
  }

  /** Whether any part of the value at `path` is lost. */
  touches(path: Path): boolean {
    return this.covers(path) || (this.#values.size > 0 && this.#containers.has(pathKey(path)));
  }
}
