// Whether a store may be used, and where it comes from (safety rules 10 and 11).
import { isDeepStrictEqual } from 'node:util';
import { Unavailable } from '../lib/errors.js';
import { type Database, HOLD_KEY, type Row, type Swap } from './database.js';
import { untrustworthy } from './errors.js';
import { decodeHold, type Hold, KEYS, type MetaRecord } from './records.js';

export function describeHold(hold: Hold): string {
  switch (hold.kind) {
    case 'retired':
      if (hold.unwritten)
        return 'is retired, and its export is not whole yet. Unless `export --retire` is still running, run it again.';
      return 'was retired when its state moved elsewhere. To move back, import the `export --retire` of the store that took over.';
    case 'importing':
      return 'holds only a part of an import. Unless that import is still running, run it again.';
    case 'forgot':
      return `has forgotten heads, or its key runs in two places: we were shown our own cosignature on a head of the log ${hold.log} that it did not hold. See "Recovery" in docs/operations.md.`;
  }
}

/** The holds under which a write may go on. */
export type Despite = readonly Hold['kind'][];

type Change = Omit<Swap, 'holdRevision'>;

/** Every write passes through here, and succeeds only under the hold by which it was judged. */
export class Standing {
  readonly #database: Database;
  #hold: Hold | undefined;
  #holdRevision = 0;
  /** A refusal counts from the moment that it is decided, even if the disk will not take it yet. */
  #unsaved: Hold | undefined;

  constructor(database: Database) {
    this.#database = database;
  }

  #note({ revision, value }: Row): void {
    if (revision <= this.#holdRevision) return;
    this.#holdRevision = revision;
    this.#hold = decodeHold(value);
  }

  async readHold(): Promise<Hold | undefined> {
    const row = await this.#database.get(HOLD_KEY);
    if (row) this.#note(row);
    return this.#hold;
  }

  /** Throws if the store is held, as far as this process knows. Gives the revision of the hold that it went by. */
  async admit(despite: Despite = []): Promise<number> {
    if (this.#unsaved) await this.refuse(this.#unsaved);
    // Another process may have lifted it.
    if (this.#hold && !despite.includes(this.#hold.kind)) await this.readHold();
    if (this.#hold && !despite.includes(this.#hold.kind))
      throw new Unavailable('store_unavailable', `the store ${describeHold(this.#hold)}`);
    return this.#holdRevision;
  }

  async swap({ key, revision, value, side }: Change, despite?: Despite): Promise<boolean> {
    const holdRevision = await this.admit(despite);
    if (await this.#database.swap({ key, revision, value, side, holdRevision })) return true;
    await this.readHold();
    return false;
  }

  async #swapHold(hold: Hold | undefined): Promise<boolean> {
    const revision = this.#holdRevision;
    const value = hold ? JSON.stringify(hold) : '';
    const swapped = await this.#database.swap({ key: HOLD_KEY, revision, value, holdRevision: revision });
    if (swapped) this.#note({ revision: revision + 1, value });
    return swapped;
  }

  /** Replaces the hold that the caller has seen. */
  async setHold(seen: Hold | undefined, next: Hold | undefined): Promise<void> {
    if (!isDeepStrictEqual(seen, this.#hold) || !(await this.#swapHold(next)))
      throw new Error('another process has changed the store meanwhile; try again');
  }

  /** Takes the store out of service, for every process on it, until the operator accepts the risk. */
  async refuse(hold: Hold): Promise<void> {
    this.#unsaved = hold;
    for (let held = await this.readHold(); !held || held.kind === 'importing'; held = await this.readHold())
      await this.#swapHold(hold);
    this.#unsaved = undefined;
  }

  /** The operator takes the risk of all that the store may have lost before `since`. Gives the hold that this ends. */
  async recover(since: bigint): Promise<Hold | undefined> {
    const hold = await this.readHold();
    const { excused = [] } = await this.meta();
    await this.updateMeta({
      since: String(since),
      excused: hold?.kind === 'forgot' ? [...excused, hold.root] : excused,
    });
    if (hold) await this.setHold(hold, undefined);
    return hold;
  }

  async #metaRow(): Promise<Row> {
    const row = await this.#database.get(KEYS.meta);
    if (!row) throw untrustworthy('damaged', 'the store does not say whose it is');
    return row;
  }

  async meta(): Promise<MetaRecord> {
    return JSON.parse((await this.#metaRow()).value);
  }

  async updateMeta(change: Partial<MetaRecord>): Promise<void> {
    for (;;) {
      const { revision, value: old } = await this.#metaRow();
      const value = JSON.stringify({ ...JSON.parse(old), ...change });
      if (value === old) return;
      if (await this.swap({ key: KEYS.meta, revision, value }, ['retired', 'importing', 'forgot'])) return;
    }
  }
}
