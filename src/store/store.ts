import { type EvidenceRecord, isSameEvidence } from '../formats/evidence.js';
import type { CosignedHead, Store, StoredHead } from '../witness/store.js';
import type { Database, Row } from './database.js';
import { History, headSwap } from './history.js';
import { type DiscoveredLog, decodeHeadRecord, KEYS } from './records.js';

/** For each log. One record proves as much as a thousand, and a forked log could make them without end. */
const MAX_EVIDENCE = 16;
const SCAN_ROWS = 1000;

/** The witness's records, in any `Database`. */
export class RecordStore implements Store {
  readonly #database: Database;

  readonly #historyLimit: number;

  constructor(database: Database, historyLimit: number) {
    this.#database = database;
    this.#historyLimit = historyLimit;
  }

  async head(id: string): Promise<StoredHead | undefined> {
    const row = await this.#database.get(KEYS.head(id));
    return row && decodeHeadRecord(row);
  }

  commit(id: string, last: StoredHead | undefined, next: CosignedHead): Promise<boolean> {
    return this.#database.swap(headSwap(id, last, next, this.#historyLimit));
  }

  /** Like a commit of each head in turn, but all at once. */
  restore(id: string, last: StoredHead | undefined, heads: CosignedHead[]): Promise<boolean> {
    const side = new Map<string, string | undefined>();
    let [before, value] = [last, ''];
    for (const head of heads) {
      const swap = headSwap(id, before, head, this.#historyLimit);
      for (const [key, text] of swap.side ?? []) side.set(key, text);
      [before, value] = [decodeHeadRecord(swap), swap.value];
    }
    return this.#database.swap({ key: KEYS.head(id), revision: last?.revision ?? 0, value, side: [...side] });
  }

  /** Keeps the witness from starting on this store, until it is called without a reason. */
  async hold(reason = ''): Promise<void> {
    const revision = (await this.#database.get(KEYS.hold))?.revision ?? 0;
    if (!(await this.#database.swap({ key: KEYS.hold, revision, value: reason })))
      throw new Error('another command is changing the store');
  }

  history(id: string, last: StoredHead | undefined): History {
    return new History(this.#database, id, last);
  }

  headsAround(id: string, last: StoredHead, size: bigint): Promise<CosignedHead[]> {
    return this.history(id, last).around(size);
  }

  /** Earliest first. */
  async evidence(id: string): Promise<EvidenceRecord[]> {
    return JSON.parse((await this.#database.get(KEYS.evidence(id)))?.value ?? '[]');
  }

  async addEvidence(id: string, evidence: EvidenceRecord): Promise<boolean> {
    const key = KEYS.evidence(id);
    for (;;) {
      const { revision, value } = (await this.#database.get(key)) ?? { revision: 0, value: '[]' };
      const known: EvidenceRecord[] = JSON.parse(value);
      if (known.length >= MAX_EVIDENCE || known.some((other) => isSameEvidence(other, evidence)))
        return false;
      if (await this.#database.swap({ key, revision, value: JSON.stringify([...known, evidence]) }))
        return true;
    }
  }

  async *allEvidence(): AsyncGenerator<[id: string, evidence: EvidenceRecord[]]> {
    for await (const [id, { value }] of this.#rows(KEYS.evidence(''))) yield [id, JSON.parse(value)];
  }

  async *heads(): AsyncGenerator<[id: string, head: StoredHead]> {
    for await (const [id, row] of this.#rows(KEYS.head(''))) yield [id, decodeHeadRecord(row)];
  }

  async *bindings(): AsyncGenerator<[keyHash: string, id: string]> {
    for await (const [keyHash, { value }] of this.#rows(KEYS.binding(''))) yield [keyHash, value];
  }

  async boundLog(keyHash: string): Promise<string | undefined> {
    return (await this.#database.get(KEYS.binding(keyHash)))?.value;
  }

  bind(keyHash: string, id: string): Promise<string> {
    return this.#writeOnce(KEYS.binding(keyHash), id);
  }

  /** Notes that a second key cosigns with this store, and says whether that is news. */
  meetKey(keyHash: string): Promise<boolean> {
    return this.#database.swap({ key: KEYS.key(keyHash), revision: 0, value: '' });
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
