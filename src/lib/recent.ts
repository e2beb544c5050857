/** A cache of at most `limit` values. It is emptied when it is full. */
export class Recent<Value> {
  readonly #values = new Map<string, Value>();
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  get(key: string): Value | undefined {
    return this.#values.get(key);
  }

  set(key: string, value: Value): Value {
    if (this.#values.size === this.#limit && !this.#values.has(key)) this.#values.clear();
    this.#values.set(key, value);
    return value;
  }
}
