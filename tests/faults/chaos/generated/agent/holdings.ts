import { closed } from "bulkhead";

const MOST = 4;

/** What an agent holds, by kind. Whoever uses a thing takes it out, so no other disposes of it. */
export class Holdings {
  /** An `agent` is a session that it opened itself, and a `session` is one that it was sent. */
  #things = { box: [], session: [], agent: [] };

  isOwn = () => false;

  accept(gifts) {
    for (const [kind, thing] of Object.entries(gifts)) {
      const things = this.#things[kind];
      // An RDE is in the directory.
      if (!thing || !things) continue;
      // A server's handle to its own resource does not keep that alive.
      if (this.isOwn(thing)) {
        thing[Symbol.dispose]();
        continue;
      }
      if (things.push(thing) > MOST) things.shift()[Symbol.dispose]();
      closed(thing).then(() =>
        things.includes(thing) && things.splice(things.indexOf(thing), 1)[0][Symbol.dispose]()
      );
    }
  }

  take(kind) {
    return this.#things[kind].shift();
  }

  clear() {
    for (const things of Object.values(this.#things)) {
      for (const thing of things.splice(0)) thing[Symbol.dispose]();
    }
  }
}
