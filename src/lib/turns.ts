/** Runs the tasks of one key one after another, and those of different keys at once. */
export class Turns {
  readonly #waiting = new Map<string, (() => void)[]>();

  isTaken(key: string): boolean {
    return this.#waiting.has(key);
  }

  async take<T>(key: string, task: () => Promise<T>): Promise<T> {
    let queue = this.#waiting.get(key);
    if (queue) {
      await new Promise<void>((resolve) => queue?.push(resolve));
    } else {
      queue = [];
      this.#waiting.set(key, queue);
    }
    try {
      return await task();
    } finally {
      const next = queue.shift();
      if (next) next();
      else this.#waiting.delete(key);
    }
  }
}
