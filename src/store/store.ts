import { toHex } from '../formats/encoding.js';
import type { CosignedHead, Store, StoredHead } from '../witness/store.js';
import { type Database, type Row, StoreError, untrustworthy } from './database.js';
import { LevelDatabase } from './level.js';
import {
  type DiscoveredLog,
  decodeHeadRecord,
  encodeHeadRecord,
  FORMAT,
  KEYS,
  type MetaRecord,
} from './records.js';

const SCAN_ROWS = 1000;

/** The witness's records, in any `Database`. */
export class RecordStore implements Store {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  async head(id: string): Promise<StoredHead | undefined> {
    const row = await this.#database.get(KEYS.head(id));
    return row && decodeHeadRecord(row);
  }

  commit(id: string, last: StoredHead | undefined, next: CosignedHead): Promise<boolean> {
    return this.#database.swap({
      key: KEYS.head(id),
      revision: last?.revision ?? 0,
      value: encodeHeadRecord(next),
    });
  }

  async boundLog(keyHash: string): Promise<string | undefined> {
    return (await this.#database.get(KEYS.binding(keyHash)))?.value;
  }

  bind(keyHash: string, id: string): Promise<string> {
    return this.#writeOnce(KEYS.binding(keyHash), id);
  }

  /** Remembers a log, unless its origin is stored already. Gives the record that counts. */
  async discover(id: string, log: DiscoveredLog): Promise<DiscoveredLog> {
    return JSON.parse(await this.#writeOnce(KEYS.log(id), JSON.stringify(log)));
  }

  async *discovered(): AsyncGenerator<[id: string, log: DiscoveredLog]> {
    for await (const [id, { value }] of this.#rows(KEYS.log(''))) yield [id, JSON.parse(value)];
  }

  async #writeOnce(key: string, value: string): Promise<string> {
    for (;;) {
      const row = await this.#database.get(key);
      if (row) return row.value;
      if (await this.#database.swap({ key, revision: 0, value })) return value;
    }
  }

  /** Every row under a prefix, with the rest of its key. */
  async *#rows(prefix: string): AsyncGenerator<[string, Row]> {
    for (let after: string | undefined = prefix; after !== undefined; ) {
      const page: [string, Row][] = await this.#database.scan(after, `${prefix}~`, SCAN_ROWS);
      for (const [key, row] of page) yield [key.slice(prefix.length), row];
      after = page[SCAN_ROWS - 1]?.[0];
    }
  }

  check(): Promise<void> {
    return this.#database.check();
  }

  close(): Promise<void> {
    return this.#database.close();
  }
}

/** Safety rule 5: a store belongs to one witness key, from the moment that it is made. */
export async function createStore(location: string, witnessKey: Uint8Array): Promise<void> {
  const database = await LevelDatabase.create(location);
  try {
    const meta: MetaRecord = { format: FORMAT, witness_key: toHex(witnessKey) };
    await database.swap({ key: KEYS.meta, revision: 0, value: JSON.stringify(meta) });
  } finally {
    await database.close();
  }
}

export async function openStore(location: string, witnessKey: Uint8Array): Promise<RecordStore> {
  const database = await LevelDatabase.open(location);
  try {
    const row = await database.get(KEYS.meta);
    if (!row) throw untrustworthy('damaged', `${location} does not say whose store it is`);
    const meta: MetaRecord = JSON.parse(row.value);
    if (meta.format !== FORMAT) {
      throw new StoreError(
        'newer',
        `${location} has format ${meta.format}, and this release reads ${FORMAT}. Upgrade treewitness.`,
      );
    }
    if (meta.witness_key !== toHex(witnessKey)) {
      const problem = `${location} belongs to the key ${meta.witness_key}, not to ${toHex(witnessKey)}`;
      throw new StoreError('foreign', `${problem}. Set key and store to a pair that belong together.`);
    }
    return new RecordStore(database);
  } catch (error) {
    await database.close();
    throw error;
  }
}
