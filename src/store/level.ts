import { dirname, sep } from 'node:path';
import { messageOf } from '../formats/errors.js';
import { pause } from '../time.js';
import { Unavailable } from '../witness/store.js';
import type { Database, Row, Swap } from './database.js';
import {
  createFolder,
  decodeRow,
  encodeRow,
  type OpenFolder,
  openFolder,
  SCAN_BYTES,
  SIDE,
} from './level-folder.js';
import { seal, unseal } from './seal.js';

const REOPEN_DELAY_MS = 1000;

interface Waiter {
  swap: Swap;
  resolve(done: true): void;
  reject(error: unknown): void;
}

/** Rows in a LevelDB folder. All the swaps that arrive during one sync share the next. */
export class LevelDatabase implements Database {
  readonly #folder: string;
  #open: OpenFolder | Unavailable;
  /** Rows on their way to the disk. */
  readonly #unsynced = new Map<string, Promise<true>>();
  #waiters: Waiter[] = [];
  #flushing: Promise<void> | undefined;
  #reopening: Promise<void> | undefined;
  readonly #closing = new AbortController();

  static async create(folder: string): Promise<LevelDatabase> {
    await createFolder(folder);
    return LevelDatabase.open(folder);
  }

  static async open(folder: string): Promise<LevelDatabase> {
    return new LevelDatabase(folder, await openFolder(folder));
  }

  private constructor(folder: string, open: OpenFolder) {
    this.#folder = folder;
    this.#open = open;
  }

  #working() {
    if (this.#open instanceof Unavailable) throw this.#open;
    return this.#open;
  }

  async get(key: string): Promise<Row | undefined> {
    while (this.#unsynced.has(key)) await this.#unsynced.get(key);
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
    const stored = this.#working().level.getSync(SIDE + key);
    // A damaged one counts as absent: it must not stop the witness.
    return stored && unseal(key, stored);
  }

  async scan(after: string, before: string, limit: number): Promise<[string, Row][]> {
    const { level } = this.#working();
    try {
      const stored = await level
        .iterator({ gt: after, lt: before, limit, highWaterMarkBytes: SCAN_BYTES })
        .all();
      await Promise.all(stored.flatMap(([key]) => this.#unsynced.get(key) ?? []));
      return stored.map(([key, text]) => [key, decodeRow(this.#folder, key, text)]);
    } catch (error) {
      throw this.#fail(error);
    }
  }

  async swap(swap: Swap): Promise<boolean> {
    const { revisions } = this.#working();
    if (this.#unsynced.has(swap.key) || (revisions.get(swap.key) ?? 0) !== swap.revision) return false;
    const synced = new Promise<true>((resolve, reject) => this.#waiters.push({ swap, resolve, reject }));
    this.#unsynced.set(swap.key, synced);
    this.#flushing ??= this.#flush();
    return synced;
  }

  async #flush(): Promise<void> {
    // Lets the swaps of this turn join in.
    await undefined;
    while (this.#waiters.length > 0) {
      const group = this.#waiters;
      this.#waiters = [];
      let failure: Unavailable | undefined;
      try {
        await this.#write(group.map(({ swap }) => swap));
      } catch (error) {
        failure = this.#fail(error);
      }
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
    for (const { key, revision } of swaps) revisions.set(key, revision + 1);
  }

  /** After a failed write, LevelDB's log ends in a broken record that would hide later ones. So start afresh. */
  #fail(error: unknown): Unavailable {
    if (this.#open instanceof Unavailable) return this.#open;
    const broken = this.#open;
    this.#open = this.#unavailable(error);
    this.#reopening = this.#reopen(broken);
    return this.#open;
  }

  #unavailable(error: unknown): Unavailable {
    // Strangers will read it, and need not learn where the store is.
    const reason = messageOf(error).replaceAll(dirname(this.#folder) + sep, '');
    return new Unavailable('store_unavailable', `the store has failed: ${reason}`);
  }

  async #reopen(broken: OpenFolder): Promise<void> {
    await this.#flushing;
    await broken.level
      .close()
      .finally(() => broken.guard.close())
      .catch(() => undefined);
    while (this.#open instanceof Unavailable && (await pause(REOPEN_DELAY_MS, this.#closing.signal))) {
      this.#open = await openFolder(this.#folder, broken.guard.total).catch((error) =>
        this.#unavailable(error),
      );
    }
  }

  async check(): Promise<void> {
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
    await open.level.close();
    open.guard.close();
  }
}
