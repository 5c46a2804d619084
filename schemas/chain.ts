/**
 * Items in the order of their arrival, for those that come and go with every call. V8 rebuilds a
 * `Set` under such use, and each discarded table keeps its items alive until a full collection.
 */

/** An item's place in its chain. */
export interface Link<Item> {
  readonly item: Item;
  before: Link<Item> | undefined;
  after: Link<Item> | undefined;
}

export class Chain<Item> {
  #first: Link<Item> | undefined;
  #last: Link<Item> | undefined;
  #size = 0;

  get size(): number {
    return this.#size;
  }

  get first(): Link<Item> | undefined {
    return this.#first;
  }

  add(item: Item): Link<Item> {
    const link = { item, before: this.#last, after: undefined };
    if (this.#last) this.#last.after = link;
    else this.#first = link;
    this.#size++;
    return this.#last = link;
  }

  /** Takes a link that this chain gave, and returns whether it was still there. */
  remove(link: Link<Item> | undefined): boolean {
    if (!link || !link.before && link !== this.#first) return false;
    const { before, after } = link;
    if (before) before.after = after;
    else this.#first = after;
    if (after) after.before = before;
    else this.#last = before;
    link.before = link.after = undefined;
    this.#size--;
    return true;
  }

  /** A copy. */
  all(): Item[] {
    const items: Item[] = [];
    for (let link = this.#first; link; link = link.after) items.push(link.item);
    return items;
  }
}
