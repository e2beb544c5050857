import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from 'level';
import { errorCode } from '../files.js';
import { messageOf } from '../formats/errors.js';
import { pause } from '../time.js';
import { Unavailable } from '../witness/store.js';
import { type Database, type Row, StoreError, type Swap, untrustworthy } from './database.js';
import { Guard } from './guard.js';
import { seal, unseal } from './seal.js';

const REOPEN_DELAY_MS = 1000;

const guardPath = (folder: string): string => `${folder}.guard`;

interface Waiter {
  swap: Swap;
  resolve(done: true): void;
  reject(error: unknown): void;
}

async function openLevel(folder: string, create: boolean): Promise<Level> {
  const level = new Level(folder, { createIfMissing: create, errorIfExists: create });
  try {
    await level.open();
    return level;
  } catch (error) {
    const cause = error instanceof Error && error.cause ? error.cause : error;
    if (errorCode(cause) === 'LEVEL_LOCKED') {
      throw new StoreError(
        'locked',
        `${folder} is in use by another treewitness process. Stop that one first.`,
      );
    }
    if (errorCode(cause) === 'LEVEL_CORRUPTION')
      throw untrustworthy('damaged', `${folder} is damaged (${messageOf(cause)})`);
    throw new Unavailable('store_unavailable', `${folder} cannot be opened: ${messageOf(cause)}`);
  }
}

function decodeRow(folder: string, key: string, stored: string): Row {
  const text = unseal(key, stored);
  if (text === undefined) throw untrustworthy('damaged', `${folder} is damaged: a record fails its checksum`);
  const split = text.indexOf(' ');
  return { revision: Number(text.slice(0, split)), value: text.slice(split + 1) };
}

/** Opens the folder, reads every row's revision, and holds their sum against the guard. */
async function load(folder: string) {
  // LevelDB would create the folder just to find it empty.
  if (!existsSync(join(folder, 'CURRENT'))) {
    const advice =
      'Restore it from an export: starting empty could cosign a fork. See "Recovery" in docs/operations.md.';
    throw new StoreError('missing', `${folder} is missing, or is not a store. ${advice}`);
  }
  const level = await openLevel(folder, false);
  try {
    const revisions = new Map<string, number>();
    let total = 0;
    const rows = level.iterator({ highWaterMarkBytes: 256 * 1024 });
    for (let page = await rows.nextv(1000); page.length > 0; page = await rows.nextv(1000)) {
      for (const [key, stored] of page) {
        const { revision } = decodeRow(folder, key, stored);
        revisions.set(key, revision);
        total += revision;
      }
    }
    await rows.close();
    return { level, revisions, guard: new Guard(guardPath(folder), folder, total) };
  } catch (error) {
    await level.close();
    throw errorCode(error) === 'LEVEL_CORRUPTION'
      ? untrustworthy('damaged', `${folder} is damaged (${messageOf(error)})`)
      : error;
  }
}

/** Rows in a LevelDB folder. All the swaps that arrive during one sync share the next. */
export class LevelDatabase implements Database {
  readonly #folder: string;
  #open: Awaited<ReturnType<typeof load>> | Unavailable;
  /** Rows on their way to the disk. */
  readonly #unsynced = new Map<string, Promise<true>>();
  #waiters: Waiter[] = [];
  #flushing: Promise<void> | undefined;
  #reopening: Promise<void> | undefined;
  readonly #closing = new AbortController();

  static async create(folder: string): Promise<LevelDatabase> {
    if (existsSync(folder) && readdirSync(folder).length > 0)
      throw new StoreError('exists', `${folder} already exists`);
    if (existsSync(guardPath(folder))) {
      throw untrustworthy(
        'behind',
        `${guardPath(folder)} shows that a store was here, and a new one would be empty`,
      );
    }
    await (await openLevel(folder, true)).close();
    Guard.create(guardPath(folder));
    return LevelDatabase.open(folder);
  }

  static async open(folder: string): Promise<LevelDatabase> {
    return new LevelDatabase(folder, await load(folder));
  }

  private constructor(folder: string, open: Awaited<ReturnType<typeof load>>) {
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
    const { level, revisions, guard } = this.#working();
    const batch = level.batch();
    for (const { key, revision, value } of swaps) batch.put(key, seal(key, `${revision + 1} ${value}`));
    await batch.write({ sync: true });
    guard.add(swaps.length);
    for (const { key, revision } of swaps) revisions.set(key, revision + 1);
  }

  /** After a failed write, LevelDB's log ends in a broken record that would hide later ones. So start afresh. */
  #fail(error: unknown): Unavailable {
    if (this.#open instanceof Unavailable) return this.#open;
    const broken = this.#open;
    this.#open = new Unavailable('store_unavailable', `${this.#folder} has failed: ${messageOf(error)}`);
    this.#reopening = this.#reopen(broken);
    return this.#open;
  }

  async #reopen(broken: Awaited<ReturnType<typeof load>>): Promise<void> {
    await this.#flushing;
    await broken.level
      .close()
      .finally(() => broken.guard.close())
      .catch(() => undefined);
    while (this.#open instanceof Unavailable && (await pause(REOPEN_DELAY_MS, this.#closing.signal))) {
      this.#open = await load(this.#folder).catch(
        (error) => new Unavailable('store_unavailable', messageOf(error)),
      );
    }
  }

  async check(): Promise<void> {
    this.#working();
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
