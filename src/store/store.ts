import { conflictingTree } from '../lib/forks/branch.js';
import type { EvidenceRecord } from '../lib/forks/evidence.js';
import { type ForkHistory, forkedTrees, hasRecord, unacknowledged } from '../lib/forks/history.js';
import type { CosignedHead, Recovery, Store } from '../witness/store.js';
import type { Database, OpenOptions } from './database.js';
import { History } from './history.js';
import { LogRecords } from './log-records.js';
import { decodeForkHistory, decodeHeadRecord, encodeForkHistory, type HeadRecord, KEYS } from './records.js';
import { Rows, UNLESS_RETIRED } from './rows.js';
import { StoreStatus } from './status.js';

/** As many as a store can have for one log: 16 of forks, and 16 of an earlier release that show none. */
const MAX_IMPORTED_RECORDS = 32;

/** The witness's records, in any `Database`. */
export class RecordStore implements Store {
  readonly status: StoreStatus;
  readonly logs: LogRecords;
  readonly historyLimit: number;
  /** The logs whose history has been found damaged. */
  readonly damaged = new Set<string>();
  onCommit: ((seconds: number) => void) | undefined;
  readonly #database: Database;
  readonly #rows: Rows;
  readonly #warn: OpenOptions['warn'];
  #probe: Promise<void> | undefined;

  constructor(database: Database, historyLimit: number, warn: OpenOptions['warn'] = () => undefined) {
    this.status = new StoreStatus(database);
    this.#database = database;
    this.#rows = new Rows(database, this.status);
    this.historyLimit = historyLimit;
    this.#warn = warn;
    this.logs = new LogRecords(this.#rows, warn);
  }

  async head(id: string): Promise<HeadRecord | undefined> {
    const row = await this.#database.get(KEYS.head(id));
    return row && decodeHeadRecord(row);
  }

  /** A log's head, and when we first stored one of its size. */
  async growth<Log extends { id: string }>(log: Log) {
    const head = await this.head(log.id);
    return { log, head, grewAt: await this.history(log.id, head).grewAt() };
  }

  pastHeads(id: string, last: HeadRecord, fromSize?: bigint): AsyncIterable<CosignedHead> {
    return this.history(id, last).oldestFirst(fromSize);
  }

  async commit(id: string, last: HeadRecord | undefined, next: CosignedHead): Promise<boolean> {
    const started = performance.now();
    const change = await this.history(id, last).extend([], next, this.historyLimit);
    const swapped = await this.status.swap(change);
    this.onCommit?.((performance.now() - started) / 1000);
    return swapped;
  }

  async restore(
    id: string,
    last: HeadRecord | undefined,
    earlier: CosignedHead[],
    head: CosignedHead,
  ): Promise<boolean> {
    const change = await this.history(id, last).extend(earlier, head, this.historyLimit);
    return this.status.swap(change, UNLESS_RETIRED);
  }

  bindKey(keyHash: string, id: string): Promise<string> {
    return this.#rows.writeOnce(KEYS.binding(keyHash), id);
  }

  requireUnblocked(): Promise<unknown> {
    return this.status.requireUnblocked();
  }

  async check(): Promise<void> {
    // Those who ask at once share the probe, which may be a write. Each reads the block afresh.
    this.#probe ??= this.#database.check().finally(() => {
      this.#probe = undefined;
    });
    await this.#probe;
    await this.status.readBlock();
    await this.status.requireUnblocked();
  }

  async lastRecovery(): Promise<Recovery> {
    await this.status.readBlock();
    await this.status.requireUnblocked(['forgot']);
    const { since = 0, excused = [] } = await this.status.meta();
    return { time: BigInt(since), acceptedRoots: excused };
  }

  block(log: string, root: string): Promise<void> {
    return this.status.block({ kind: 'forgot', log, root });
  }

  async *heads(): AsyncGenerator<[id: string, head: HeadRecord]> {
    for await (const [id, row] of this.#rows.scan(KEYS.head(''))) yield [id, decodeHeadRecord(row)];
  }

  history(id: string, last: HeadRecord | undefined): History {
    return new History(this.#database, id, last, (number) => this.#warnUnlessPruned(id, number));
  }

  async #warnUnlessPruned(id: string, number: number): Promise<void> {
    const [start = 0] = (await this.head(id))?.history ?? [];
    if (number < start || this.damaged.has(id)) return;
    this.damaged.add(id);
    this.#warn(
      'damaged_history',
      `a part of the history of the log ${id} is damaged, and is left out. Its head is sound.`,
    );
  }

  boundLog(keyHash: string): Promise<string | undefined> {
    return this.#rows.read(KEYS.binding(keyHash));
  }

  async *bindings(): AsyncGenerator<[keyHash: string, id: string]> {
    for await (const [keyHash, { value }] of this.#rows.scan(KEYS.binding(''))) yield [keyHash, value];
  }

  /** Records that a further witness key cosigns with this store, and says whether it is new. */
  async recordKey(keyHash: string): Promise<boolean> {
    return (await this.#rows.update(KEYS.key(keyHash), () => '')) === undefined;
  }

  async *recordedKeys(): AsyncGenerator<string> {
    for await (const [keyHash] of this.#rows.scan(KEYS.key(''))) yield keyHash;
  }

  /** Earliest first. */
  async evidence(id: string): Promise<EvidenceRecord[]> {
    return (await this.#rows.readJson(KEYS.evidence(id))) ?? [];
  }

  async *allEvidence(): AsyncGenerator<[id: string, evidence: EvidenceRecord[]]> {
    for await (const [id, { value }] of this.#rows.scan(KEYS.evidence(''))) yield [id, JSON.parse(value)];
  }

  async *idsWithEvidence(): AsyncGenerator<string> {
    for await (const [id] of this.#rows.scan(KEYS.evidence(''))) yield id;
  }

  async #readForks(id: string): Promise<{ forks: ForkHistory; revision: number }> {
    const row = await this.#database.get(KEYS.evidence(id));
    // Second, so that a swap fails if it is of a later commit.
    const side = row && (await this.#database.getSide(KEYS.forks(id)));
    return { forks: decodeForkHistory(row?.value, side), revision: row?.revision ?? 0 };
  }

  async forks(id: string): Promise<ForkHistory> {
    return (await this.#readForks(id)).forks;
  }

  /** Stores the history that `update` gives, if any, and gives its result. After a race, it is called again. */
  async updateForks<Result extends { forks: ForkHistory }>(
    id: string,
    update: (forks: ForkHistory) => Result | undefined,
  ): Promise<Result | undefined> {
    for (;;) {
      const { forks, revision } = await this.#readForks(id);
      const result = update(forks);
      if (!result) return undefined;
      if (await this.status.swap({ ...encodeForkHistory(id, result.forks), revision }, UNLESS_RETIRED))
        return result;
    }
  }

  /** Gives how many of the log's forks were not acknowledged before. */
  async acknowledgeForks(id: string): Promise<number> {
    const result = await this.updateForks(id, (forks) => {
      const { length } = unacknowledged(forks);
      // Or the limit on undecided heads would hide the next fork.
      return length > 0
        ? { forks: { ...forks, acknowledged: forkedTrees(forks), doubts: [] }, length }
        : undefined;
    });
    return result?.length ?? 0;
  }

  /** For a record that another store has kept, however large. Says whether it was added. */
  async importEvidence(evidence: EvidenceRecord, isAcknowledged = false): Promise<boolean> {
    const result = await this.updateForks(evidence.log_id, (forks) => {
      if (forks.records.length >= MAX_IMPORTED_RECORDS || hasRecord(forks, evidence)) return undefined;
      const acknowledged = (forks.acknowledged ?? []).concat(isAcknowledged ? conflictingTree(evidence) : []);
      return { forks: { ...forks, records: [...forks.records, evidence], acknowledged } };
    });
    return result !== undefined;
  }

  close(): Promise<void> {
    return this.#database.close();
  }
}
