import { dirname, sep } from 'node:path';
import { messageOf, Unavailable } from '../../lib/errors.js';
import { inGroups } from '../../system/batches.js';
import { pause } from '../../system/time.js';
import {
  BLOCK_KEY,
  checkNotHung,
  type Database,
  type OpenOptions,
  type Row,
  type Swap,
} from '../database.js';
import { stripChecksum, withChecksum } from '../records.js';
import {
  closeFolder,
  createFolder,
  decodeRow,
  encodeRow,
  isCorruption,
  type OpenFolder,
  openFolder,
  SCAN_BYTES,
  SIDE,
} from './folder.js';
import { repairFolder } from './leveldb.js';

const REOPEN_DELAY_MS = 1000;

/** Rows in a LevelDB folder. All the swaps that arrive during one sync share the next. */
export class LevelDatabase implements Database {
  readonly detectsCopies: boolean;
  readonly #folder: string;
  readonly #options: OpenOptions;
  #open: OpenFolder | Unavailable;
  /** Rows on their way to the disk. */
  readonly #unsynced = new Map<string, Promise<boolean>>();
  readonly #commit = inGroups((swaps: Swap[]) => this.#write(swaps));
  #syncStarted: number | undefined;
  #repairing: Promise<void> | undefined;
  #reopening: Promise<void> | undefined;
  readonly #closing = new AbortController();

  static async create(folder: string, options: OpenOptions): Promise<LevelDatabase> {
    return new LevelDatabase(folder, options, await createFolder(folder, options));
  }

  static async open(folder: string, options: OpenOptions): Promise<LevelDatabase> {
    return new LevelDatabase(folder, options, await openFolder(folder, options));
  }

  private constructor(folder: string, options: OpenOptions, open: OpenFolder) {
    this.detectsCopies = open.guard.detectsCopies;
    this.#folder = folder;
    // What the operator accepted was the store as it was then.
    this.#options = { ...options, accept: undefined };
    this.#open = open;
  }

  #working() {
    if (this.#open instanceof Unavailable) throw this.#open;
    return this.#open;
  }

  async get(key: string): Promise<Row | undefined> {
    while (this.#unsynced.has(key)) {
      checkNotHung(this.#syncStarted);
      await this.#unsynced.get(key);
    }
    const { level, revisions } = this.#working();
    try {
      const stored = level.getSync(key);
      const row = stored === undefined ? undefined : decodeRow(this.#folder, key, stored);
      // Damage while we run must not pass for a log that we have never seen.
      if (row?.revision !== revisions.get(key)) throw new Error('a record has changed on the disk');
      return row;
    } catch (error) {
      throw this.#fail(error);
    }
  }

  async getSide(key: string): Promise<string | undefined> {
    // A damaged one counts as absent: it must not stop the witness.
    try {
      const stored = this.#working().level.getSync(SIDE + key);
      return stored && stripChecksum(key, stored);
    } catch (error) {
      if (isCorruption(error)) return undefined;
      throw error;
    }
  }

  async scan(after: string, before: string, limit: number): Promise<[string, Row][]> {
    const { level } = this.#working();
    try {
      const rows = level.iterator({ gt: after, lt: before, highWaterMarkBytes: SCAN_BYTES });
      const stored = await rows.nextv(limit).finally(() => rows.close());
      await Promise.all(stored.flatMap(([key]) => this.#unsynced.get(key) ?? []));
      return stored.map(([key, text]) => [key, decodeRow(this.#folder, key, text)]);
    } catch (error) {
      throw this.#fail(error);
    }
  }

  async swap(swap: Swap): Promise<boolean> {
    try {
      return await this.#swap(swap);
    } catch (error) {
      // If this write has started a repair, try again after it. A command such as `import` would not.
      if (!this.#repairing) throw error;
      await this.#repairing;
      return this.#swap(swap);
    }
  }

  async #swap(swap: Swap): Promise<boolean> {
    const { revisions } = this.#working();
    checkNotHung(this.#syncStarted);
    const isAt = (key: string, revision: number) =>
      !this.#unsynced.has(key) && (revisions.get(key) ?? 0) === revision;
    if (!isAt(swap.key, swap.revision) || !isAt(BLOCK_KEY, swap.blockRevision)) return false;
    const synced = this.#commit(swap).finally(() => this.#unsynced.delete(swap.key));
    this.#unsynced.set(swap.key, synced);
    return synced;
  }

  /** Safety rules 1 and 6: the rows are synced, and then counted by the guard, before any swap succeeds. */
  async #write(swaps: Swap[]): Promise<boolean[]> {
    const { level, revisions, guard, checkInPlace } = this.#working();
    this.#syncStarted = performance.now();
    try {
      const batch = level.batch();
      for (const { key, revision, value, side = [] } of swaps) {
        batch.put(key, encodeRow(key, { revision: revision + 1, value }));
        for (const [sideKey, text] of side) {
          if (text === undefined) batch.del(SIDE + sideKey);
          else batch.put(SIDE + sideKey, withChecksum(sideKey, text));
        }
      }
      await batch.write({ sync: true });
      checkInPlace();
      guard.add(swaps.length);
    } catch (error) {
      throw this.#fail(error, isCorruption(error));
    } finally {
      this.#syncStarted = undefined;
    }
    for (const { key, revision } of swaps) revisions.set(key, revision + 1);
    return swaps.map(() => true);
  }

  /** After a failed write, LevelDB's log ends in a broken record that would hide later ones. So start afresh. */
  #fail(error: unknown, needsRepair = false): Unavailable {
    if (this.#open instanceof Unavailable) return this.#open;
    const broken = this.#open;
    this.#open = this.#unavailable(error);
    const closing = Promise.allSettled(this.#unsynced.values()).then(() =>
      closeFolder(broken).catch(() => undefined),
    );
    this.#repairing = needsRepair ? closing.then(() => this.#repair(broken)) : undefined;
    this.#reopening = (this.#repairing ?? closing).then(() => this.#reopen(broken));
    return this.#open;
  }

  #unavailable(error: unknown): Unavailable {
    // Strangers will read it, and need not learn where the store is.
    const reason = messageOf(error).replaceAll(dirname(this.#folder) + sep, '');
    return new Unavailable('store_unavailable', `the store has failed: ${reason}`);
  }

  async #repair(broken: OpenFolder): Promise<void> {
    this.#options.warn(
      'damaged_history',
      `${this.#folder} has damaged blocks, and is being rewritten without them`,
    );
    this.#open = await repairFolder(this.#folder)
      .then(() => openFolder(this.#folder, this.#options, broken.guard))
      .catch((error) => this.#unavailable(error));
    this.#repairing = undefined;
  }

  async #reopen(broken: OpenFolder): Promise<void> {
    while (this.#open instanceof Unavailable && (await pause(REOPEN_DELAY_MS, this.#closing.signal))) {
      this.#open = await openFolder(this.#folder, this.#options, broken.guard).catch((error) =>
        this.#unavailable(error),
      );
    }
  }

  async check(): Promise<void> {
    checkNotHung(this.#syncStarted);
    this.#working().guard.checkNotHung();
    try {
      this.#working().checkInPlace();
    } catch (error) {
      throw this.#fail(error);
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#reopening;
    while (this.#unsynced.size > 0) await Promise.allSettled(this.#unsynced.values());
    const open = this.#open;
    if (open instanceof Unavailable) return;
    this.#open = new Unavailable('store_unavailable', 'the witness is stopping');
    await closeFolder(open);
  }
}
