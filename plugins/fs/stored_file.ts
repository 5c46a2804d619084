import type { output } from "zod";
import type { Implementation, Server, Session } from "bulkhead";
import { Contents, type Storage } from "./contents.ts";
import { File, type Stat } from "./protocol.ts";
import { checkWritable } from "./rules.ts";

/** A file of `std:fs`. It lasts while it has a name or is open. */
export class StoredFile {
  readonly kind = "file";
  readonly contents: Contents;
  /** The resources that are held, by whether they may write. */
  readonly #opened = new Map<boolean, Implementation<typeof File>>();
  readonly #refund: () => void;
  #linked = true;

  constructor(server: Server, storage: Storage, refund: () => void) {
    this.#refund = refund;
    this.contents = new Contents(storage, () => {
      for (const resource of this.#opened.values()) server.setMaps(resource, this.contents.blocks);
    });
  }

  get isOpen(): boolean {
    return this.#opened.size > 0;
  }

  stat(): Stat {
    return { kind: this.kind, size: this.contents.size, modified: this.contents.modified };
  }

  open(session: Session, writable: boolean): output<typeof File> {
    const known = this.#opened.get(writable);
    if (known) return session.give(File, known);
    const resource = this.#implement(writable);
    const handle = session.give(File, resource, {
      maps: this.contents.blocks,
      onFree: () => {
        this.#opened.delete(writable);
        this.#freeIfUnused();
      },
    });
    this.#opened.set(writable, resource);
    return handle;
  }

  unlink(): void {
    this.#linked = false;
    this.#freeIfUnused();
  }

  #freeIfUnused(): void {
    if (this.#linked || this.isOpen) return;
    this.contents.free();
    this.#refund();
  }

  #implement(writable: boolean): Implementation<typeof File> {
    const { contents } = this;
    return {
      read: (range, call) => contents.read(range, call),
      write(input, call) {
        checkWritable(writable);
        return contents.write(input, call);
      },
      truncate(size, call) {
        checkWritable(writable);
        return contents.truncate(size, call);
      },
      stat: () => this.stat(),
      // A write is answered only once the disk has it.
      sync() {},
    };
  }
}
