/** Runs one piece of work at a time for each key, in order of arrival. */
export class Turns<Key> {
  readonly #last = new Map<Key, Promise<void>>();

  take<T>(key: Key, work: () => T | Promise<T>): Promise<T> {
    const result = Promise.resolve(this.#last.get(key)).then(work);
    const leave = (): void => void (this.#last.get(key) === done && this.#last.delete(key));
    const done = result.then(leave, leave);
    this.#last.set(key, done);
    return result;
  }
}
