import type { EvidenceRecord } from '../lib/forks/evidence.js';
import { type Dossier, holdsRecord } from '../lib/forks/history.js';
import { quote } from '../lib/text/quote.js';
import type { CosignedHead, Store, StoredHead, Tenure } from '../witness/store.js';
import type { Database, OpenOptions, Row } from './database.js';
import { History } from './history.js';
import {
  type ConfiguredKeys,
  currentKeys,
  type DiscoveredLog,
  decodeDossier,
  decodeHeadRecord,
  encodeDossier,
  isInDoubt,
  KEYS,
  withinLimits,
  withKeys,
} from './records.js';
import { type Despite, Standing } from './standing.js';

/** As many as a store can have for one log: 16 of forks, and 16 of an earlier release that show none. */
const MAX_CARRIED_RECORDS = 32;
const SCAN_ROWS = 1000;

/** All writes but a cosignature only add to what the store remembers, which is safe until its state has moved on. */
const UNLESS_RETIRED: Despite = ['importing', 'forgot'];

/** The witness's records, in any `Database`. */
export class RecordStore implements Store {
  readonly standing: Standing;
  /** The logs whose history has been found damaged. */
  readonly damaged = new Set<string>();
  readonly #database: Database;
  readonly #historyLimit: number;
  readonly #warn: OpenOptions['warn'];
  #probe: Promise<void> | undefined;

  constructor(database: Database, historyLimit: number, warn: OpenOptions['warn'] = () => undefined) {
    this.#warn = warn;
    this.standing = new Standing(database);
    this.#database = database;
    this.#historyLimit = historyLimit;
  }

  requireService(): Promise<unknown> {
    return this.standing.admit();
  }

  async tenure(): Promise<Tenure> {
    await this.standing.readHold();
    await this.standing.admit(['forgot']);
    const { since = 0, excused = [] } = await this.standing.meta();
    return { since: BigInt(since), excused };
  }

  refuse(log: string, root: string): Promise<void> {
    return this.standing.refuse({ kind: 'forgot', log, root });
  }

  async head(id: string): Promise<StoredHead | undefined> {
    const row = await this.#database.get(KEYS.head(id));
    return row && decodeHeadRecord(row);
  }

  async commit(id: string, last: StoredHead | undefined, next: CosignedHead): Promise<boolean> {
    return this.standing.swap(await this.history(id, last).extend([], next, this.#historyLimit));
  }

  async restore(
    id: string,
    last: StoredHead | undefined,
    earlier: CosignedHead[],
    head: CosignedHead,
  ): Promise<boolean> {
    return this.standing.swap(
      await this.history(id, last).extend(earlier, head, this.#historyLimit),
      UNLESS_RETIRED,
    );
  }

  history(id: string, last: StoredHead | undefined): History {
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

  pastHeads(id: string, last: StoredHead): AsyncIterable<CosignedHead> {
    return this.history(id, last).oldestFirst();
  }

  headsAround(id: string, last: StoredHead, size: bigint): Promise<CosignedHead[]> {
    return this.history(id, last).around(size);
  }

  /** Earliest first. */
  async evidence(id: string): Promise<EvidenceRecord[]> {
    return JSON.parse((await this.#database.get(KEYS.evidence(id)))?.value ?? '[]');
  }

  async #readDossier(id: string): Promise<{ dossier: Dossier; revision: number }> {
    const row = await this.#database.get(KEYS.evidence(id));
    // Second, so that a swap fails if it is of a later commit.
    const forks = row && (await this.#database.getSide(KEYS.forks(id)));
    return { dossier: decodeDossier(row?.value, forks), revision: row?.revision ?? 0 };
  }

  async dossier(id: string): Promise<Dossier> {
    return (await this.#readDossier(id)).dossier;
  }

  async reviseDossier<Revised extends { dossier: Dossier }>(
    id: string,
    revise: (dossier: Dossier) => Revised | undefined,
  ): Promise<Revised | undefined> {
    for (;;) {
      const { dossier, revision } = await this.#readDossier(id);
      const revised = revise(dossier);
      if (
        !revised ||
        (await this.standing.swap({ ...encodeDossier(id, revised.dossier), revision }, UNLESS_RETIRED))
      )
        return revised;
    }
  }

  /** For a record that another store has kept, however large. Says whether it was added. */
  async carryEvidence(evidence: EvidenceRecord): Promise<boolean> {
    const revised = await this.reviseDossier(evidence.log_id, (dossier) =>
      dossier.records.length < MAX_CARRIED_RECORDS && !holdsRecord(dossier, evidence)
        ? { dossier: { ...dossier, records: [...dossier.records, evidence] } }
        : undefined,
    );
    return revised !== undefined;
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
    return this.#update(KEYS.key(keyHash), (value) => (value === undefined ? '' : undefined));
  }

  async *metKeys(): AsyncGenerator<string> {
    for await (const [keyHash] of this.#rows(KEYS.key(''))) yield keyHash;
  }

  async #readJson<Value>(key: string): Promise<Value | undefined> {
    const row = await this.#database.get(key);
    return row && JSON.parse(row.value);
  }

  async logKeys(id: string): Promise<string[]> {
    const [configured = [], listed] = await Promise.all([
      this.#readJson<string[]>(KEYS.logKeys(id)),
      this.#readJson<DiscoveredLog>(KEYS.log(id)),
    ]);
    return [...configured, ...(listed?.vkeys ?? [])];
  }

  async configuredKeysOf(id: string): Promise<ConfiguredKeys> {
    const vkeys = await this.#readJson<string[]>(KEYS.logKeys(id));
    return { vkeys: vkeys ?? [], revoked: vkeys && (await this.#readJson(KEYS.revokedKeys(id))) };
  }

  async *allConfiguredKeys(): AsyncGenerator<[id: string, keys: ConfiguredKeys]> {
    const revoked = new Map<string, string[]>();
    for await (const [id, { value }] of this.#rows(KEYS.revokedKeys(''))) revoked.set(id, JSON.parse(value));
    for await (const [id, { value }] of this.#rows(KEYS.logKeys('')))
      yield [id, { vkeys: JSON.parse(value), revoked: revoked.get(id) }];
  }

  /** For many logs. Ask for one id at a time, in rising order: it reads the rows once, and holds only a page of them. */
  configuredKeys(): (id: string) => Promise<ConfiguredKeys> {
    const rows = this.allConfiguredKeys();
    let row: [string, ConfiguredKeys] | undefined | 'unread' = 'unread';
    return async (id) => {
      while (row === 'unread' || (row && row[0] < id)) row = (await rows.next()).value;
      return row?.[0] === id ? row[1] : { vkeys: [] };
    };
  }

  /** Revokes all other keys. None is forgotten, since evidence may need to name it long after. */
  async setLogKeys(id: string, keys: ConfiguredKeys): Promise<void> {
    const all = [...new Set([...(await this.configuredKeysOf(id)).vkeys, ...keys.vkeys])];
    const revoked = all.filter((vkey) => !currentKeys(keys).includes(vkey));
    // First, so that a crash in between revives no key.
    if (all.length > 1 && !isInDoubt(keys))
      await this.#update(KEYS.revokedKeys(id), () => JSON.stringify(revoked));
    await this.#update(KEYS.logKeys(id), (value = '[]') =>
      JSON.stringify([...new Set([...JSON.parse(value), ...all])]),
    );
  }

  /** Another witness's checkpoint of a log whose key we lack. It is not checked, and only shows which key a list may bring. */
  async keepDumped(id: string, note: string): Promise<void> {
    await this.#writeOnce(KEYS.dumped(id), note);
  }

  async dumped(id: string): Promise<string | undefined> {
    return (await this.#database.get(KEYS.dumped(id)))?.value;
  }

  /** Remembers a log, unless its origin is stored already. Gives the record that counts, if it can be used. */
  async discover(id: string, log: DiscoveredLog): Promise<DiscoveredLog | undefined> {
    const stored = withinLimits(JSON.parse(await this.#writeOnce(KEYS.log(id), JSON.stringify(log))));
    return stored && withKeys(stored, await this.configuredKeysOf(id));
  }

  /** Each log as we serve it, and what that is made of. */
  async *discovered(): AsyncGenerator<
    [id: string, log: DiscoveredLog, stored: { listed: DiscoveredLog; keys: ConfiguredKeys }]
  > {
    const keysOf = this.configuredKeys();
    for await (const [id, { value }] of this.#rows(KEYS.log(''))) {
      const stored: DiscoveredLog = JSON.parse(value);
      const log = withinLimits(stored);
      if (log !== stored)
        this.#warn(
          'oversized_entry',
          `left out ${log ? 'the contact of ' : ''}the listed log ${quote(stored.origin)}, as it is too long`,
        );
      if (!log) continue;
      const keys = await keysOf(id);
      yield [id, withKeys(log, keys), { listed: log, keys }];
    }
  }

  /** Gives the value that counts. */
  async #writeOnce(key: string, value: string): Promise<string> {
    let earlier: string | undefined;
    await this.#update(key, (stored) => {
      earlier = stored;
      return stored === undefined ? value : undefined;
    });
    return earlier ?? value;
  }

  /** Writes what `change` makes of a row, if anything, and says whether it did. */
  async #update(key: string, change: (value: string | undefined) => string | undefined): Promise<boolean> {
    for (;;) {
      const row = await this.#database.get(key);
      const value = change(row?.value);
      if (value === undefined || value === row?.value) return false;
      if (await this.standing.swap({ key, revision: row?.revision ?? 0, value }, UNLESS_RETIRED)) return true;
    }
  }

  /** Every row under a prefix, with the rest of its key. */
  async *#rows(prefix: string): AsyncGenerator<[string, Row]> {
    for (let after: string | undefined = prefix; after !== undefined; ) {
      const page: [string, Row][] = await this.#database.scan(after, `${prefix}~`, SCAN_ROWS);
      for (const [key, row] of page) yield [key.slice(prefix.length), row];
      after = page.at(-1)?.[0];
    }
  }

  async check(): Promise<void> {
    // Those who ask at once share the probe, which may be a write. Each reads the hold afresh.
    this.#probe ??= this.#database.check().finally(() => {
      this.#probe = undefined;
    });
    await this.#probe;
    await this.standing.readHold();
    await this.requireService();
  }

  close(): Promise<void> {
    return this.#database.close();
  }
}
