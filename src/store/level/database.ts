import { dirname, sep } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { messageOf, Unavailable } from '../../lib/errors.js';
import { Recent } from '../../lib/recent.js';
import { pause } from '../../system/time.js';
import { checkNotHung, type Database, HOLD_KEY, type OpenOptions, type Row, type Swap } from '../database.js';
import { seal, unseal } from '../seal.js';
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
import { repairFolder } from './repair.js';

const REOPEN_DELAY_MS = 1000;
/** A busy log's next request reads the row that its last one wrote. */
const KEPT = { rows: 256, bytes: 8192 };

interface Waiter {
  swap: Swap;
  resolve(done: true): void;
  reject(error: unknown): void;
}

/** Rows in a LevelDB folder. All the swaps that arrive during one sync share the next. */
export class LevelDatabase implements Database {
  readonly isMarked: boolean;
  readonly #folder: string;
  readonly #options: OpenOptions;
  #open: OpenFolder | Unavailable;
  /** Rows on their way to the disk. */
  readonly #unsynced = new Map<string, Promise<true>>();
  readonly #written = new Recent<Row>(KEPT.rows);
  #waiters: Waiter[] = [];
  #flushing: Promise<void> | undefined;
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
    this.isMarked = open.guard.isMarked;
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
    const written = this.#written.get(key);
    if (written && written.revision === revisions.get(key)) return written;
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
      return stored && unseal(key, stored);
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
      // A command has no second try, so the write that set off a repair waits for it.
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
    if (!isAt(swap.key, swap.revision) || !isAt(HOLD_KEY, swap.holdRevision)) return false;
    const synced = new Promise<true>((resolve, reject) => this.#waiters.push({ swap, resolve, reject }));
    this.#unsynced.set(swap.key, synced);
    this.#flushing ??= this.#flush();
    return synced;
  }

  async #flush(): Promise<void> {
    // Lets the swaps of this turn join in.
    await undefined;
    while (this.#waiters.length > 0) {
      // Under load, more are about to come, and a sync costs more than several swaps.
      if (this.#waiters.length > 1) await setImmediate();
      const group = this.#waiters;
      this.#waiters = [];
      let failure: Unavailable | undefined;
      this.#syncStarted = performance.now();
      try {
        await this.#write(group.map(({ swap }) => swap));
      } catch (error) {
        failure = this.#fail(error, isCorruption(error));
      }
      this.#syncStarted = undefined;
      for (const { swap, resolve, reject } of group) {
        this.#unsynced.delete(swap.key);
        if (failure) reject(failure);
        else resolve(true);
      }
    }
    this.#flushing = undefined;
  }

  async #write(swaps: Swap[]): Promise<void> {
    const { level, revisions, guard, checkInPlace } = this.#working();
    const batch = level.batch();
    for (const { key, revision, value, side = [] } of swaps) {
      batch.put(key, encodeRow(key, { revision: revision + 1, value }));
      for (const [sideKey, text] of side) {
        if (text === undefined) batch.del(SIDE + sideKey);
        else batch.put(SIDE + sideKey, seal(sideKey, text));
      }
    }
    await batch.write({ sync: true });
    checkInPlace();
    guard.add(swaps.length);
    for (const { key, revision, value } of swaps) {
      revisions.set(key, revision + 1);
      // Counting its bytes also makes it one flat string, so that it keeps no request in memory.
      if (Buffer.byteLength(value) <= KEPT.bytes) this.#written.set(key, { revision: revision + 1, value });
    }
  }

  /** After a failed write, LevelDB's log ends in a broken record that would hide later ones. So start afresh. */
  #fail(error: unknown, needsRepair = false): Unavailable {
    if (this.#open instanceof Unavailable) return this.#open;
    const broken = this.#open;
    this.#open = this.#unavailable(error);
    const closing = Promise.resolve(this.#flushing).then(() => closeFolder(broken).catch(() => undefined));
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
    while (this.#flushing) await this.#flushing;
    const open = this.#open;
    if (open instanceof Unavailable) return;
    this.#open = new Unavailable('store_unavailable', 'the witness is stopping');
    await closeFolder(open);
  }
}
