/** Lets code wait until something about an object holds. */
export class Changes {
  readonly #waiters = new Set<() => void>();

  notify(): void {
    for (const look of [...this.#waiters]) look();
  }

  /** Settles with the first result of `find` that is truthy, or with none after `timeout`. */
  until<T>(find: () => T | undefined | false, timeout?: number): Promise<T | undefined> {
    return new Promise((resolve) => {
      const finish = (found?: T): void => {
        clearTimeout(timer);
        this.#waiters.delete(look);
        resolve(found);
      };
      const look = (): void => {
        const found = find();
        if (found) finish(found);
      };
      const timer = timeout === undefined ? undefined : setTimeout(finish, timeout);
      this.#waiters.add(look);
      look();
    });
  }
}
