/** The folders and names of one space. No operation awaits, so each is atomic. */
import type { Stat } from "./protocol.ts";
import { byName, checkNotRoot, checkRename, type Kind, type Path, pathError } from "./rules.ts";
import type { StoredFile } from "./stored_file.ts";

export class Folder {
  readonly kind = "folder";
  readonly entries = new Map<string, Node>();
  modified: Date = new Date();

  /** `unlink` runs when the folder is removed. */
  constructor(readonly unlink: () => void) {}

  stat(): Stat {
    return { kind: this.kind, size: 0, modified: this.modified };
  }
}

type Node = Folder | StoredFile;

export class Tree {
  readonly #root = new Folder(() => {});

  get(path: Path): Node {
    const node = this.find(path);
    if (!node) throw pathError("NOT_FOUND", path);
    return node;
  }

  /** Only the last name may be missing. */
  find(path: Path): Node | undefined {
    return path.length === 0 ? this.#root : this.#parent(path).entries.get(path.at(-1)!);
  }

  list(path: Path): { name: string; kind: Kind }[] {
    const { entries } = this.#folder(path);
    return [...entries].map(([name, node]) => ({ name, kind: node.stat().kind })).sort(byName);
  }

  /** `make` runs only if the name is free. */
  add<N extends Node>(path: Path, make: () => N): N {
    if (this.find(path)) throw pathError("EXISTS", path);
    const node = make();
    this.#put(path, node);
    return node;
  }

  rename(move: { from: Path; to: Path }): void {
    const source = this.get(move.from);
    const target = this.find(move.to);
    if (!checkRename(move, { source: source.kind, target: target?.kind })) return;
    this.#put(move.to, source);
    this.#put(move.from, undefined);
    target?.unlink();
  }

  unlink(path: Path): void {
    checkNotRoot(path);
    const node = this.get(path);
    if (node.kind === "folder" && node.entries.size > 0) throw pathError("NOT_EMPTY", path);
    this.#put(path, undefined);
    node.unlink();
  }

  /** Everything in it, with the last name of its path. Renames can nest it past any stack. */
  *walk(): Generator<[name: string, node: Node]> {
    const folders = [this.#root];
    for (const folder of folders) {
      for (const [name, node] of folder.entries) {
        if (node.kind === "folder") folders.push(node);
        yield [name, node];
      }
    }
  }

  #parent(path: Path): Folder {
    return this.#folder(path.slice(0, -1));
  }

  #folder(path: Path): Folder {
    return path.reduce((folder, name, index) => {
      const node = folder.entries.get(name);
      if (node?.kind === "folder") return node;
      throw pathError(node ? "NOT_A_FOLDER" : "NOT_FOUND", path.slice(0, index + 1));
    }, this.#root);
  }

  #put(path: Path, node: Node | undefined): void {
    const parent = this.#parent(path);
    if (node) parent.entries.set(path.at(-1)!, node);
    else parent.entries.delete(path.at(-1)!);
    parent.modified = new Date();
  }
}
