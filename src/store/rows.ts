// Reading and updating single rows, for all records but heads.
import type { Database, Row } from './database.js';
import type { Block } from './records.js';
import type { StoreStatus } from './status.js';

const SCAN_ROWS = 1000;

/** All writes but a cosignature only add to what the store remembers, which is safe until it has been retired. */
export const UNLESS_RETIRED: Block['kind'][] = ['importing', 'forgot'];

export class Rows {
  readonly #database: Database;
  readonly #status: StoreStatus;

  constructor(database: Database, status: StoreStatus) {
    this.#database = database;
    this.#status = status;
  }

  async read(key: string): Promise<string | undefined> {
    return (await this.#database.get(key))?.value;
  }

  async readJson<Value>(key: string): Promise<Value | undefined> {
    const value = await this.read(key);
    return value === undefined ? undefined : JSON.parse(value);
  }

  /** Every row under a prefix, with the rest of its key. */
  async *scan(prefix: string): AsyncGenerator<[string, Row]> {
    for (let after: string | undefined = prefix; after !== undefined; ) {
      const page: [string, Row][] = await this.#database.scan(after, `${prefix}~`, SCAN_ROWS);
      for (const [key, row] of page) yield [key.slice(prefix.length), row];
      after = page.at(-1)?.[0];
    }
  }

  /** Writes what `change` makes of a row's value, and gives the value that it had before. */
  async update(key: string, change: (value: string | undefined) => string): Promise<string | undefined> {
    for (;;) {
      const row = await this.#database.get(key);
      const value = change(row?.value);
      if (value === row?.value) return value;
      if (await this.#status.swap({ key, revision: row?.revision ?? 0, value }, UNLESS_RETIRED))
        return row?.value;
    }
  }

  /** Writes the row unless it exists, and gives the value that it has now. */
  async writeOnce(key: string, value: string): Promise<string> {
    return (await this.update(key, (stored) => stored ?? value)) ?? value;
  }
}
