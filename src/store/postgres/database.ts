import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { errorCode, messageOf, Unavailable } from '../../lib/errors.js';
import { inGroups } from '../../system/batches.js';
import { BLOCK_KEY, type Database, type OpenOptions, type Row, type Swap } from '../database.js';
import { missing, StoreError, untrustworthy } from '../errors.js';
import { Guard } from '../guard/guard.js';
import { activeGuardPath, BLANK, checkGuard, readGuard, wentBackwards } from '../guard/record.js';
import { namingServer, Pool, type Query } from './pool.js';
import { RISKY_SETTINGS } from './settings.js';
import {
  CREATE,
  confirm,
  countCommits,
  getRows,
  getSideRows,
  hasTables,
  readDatabaseId,
  requireUtf8,
  scanRows,
  swapRows,
} from './sql.js';
import { warningsOfUrl } from './url.js';

const RECOUNT_INTERVAL_MS = 10_000;
const NAME = 'the PostgreSQL store';
/** The most that one statement takes on. */
const GROUP = { rows: 256, sideRows: 2000, characters: 1_000_000 };

/** A statement that waits for a lock must not keep the next from starting. */
const ROWS = { share: () => 1 / GROUP.rows, overlapAfterMs: 25 };

function shareOfGroup({ value, side = [] }: Swap): number {
  const characters = side.reduce((sum, [, text = '']) => sum + text.length, value.length);
  return Math.max(1 / GROUP.rows, side.length / GROUP.sideRows, characters / GROUP.characters);
}

const NEW_GUARD =
  'This replica had no guard, so it cannot tell whether the database was restored from a backup. That is expected ' +
  'of a new replica. If only its config has moved, stop it and set guard to its old file. The new guard is';

async function startGuard(pool: Pool, options: OpenOptions, create: boolean): Promise<Guard> {
  const exists = await pool.session(hasTables);
  if (create && exists) throw new StoreError('exists', `${NAME} already exists`);
  if (!create && !exists) throw missing('the PostgreSQL database holds no store');
  const isNewReplica = !existsSync(activeGuardPath(options));
  // Read first, as a running witness may be raising both.
  const record = isNewReplica ? BLANK : readGuard(options, NAME);
  const total = create
    ? 0
    : await pool.session(async (query) => {
        const counted = await countCommits(query);
        await confirm(query);
        return counted;
      });
  checkGuard(create ? { ...options, accept: 'move' } : options, record, { name: NAME, total });
  const guard = await Guard.start(options, { total });
  if (isNewReplica && !create) options.warn('new_guard', `${NEW_GUARD} ${options.guard}`);
  return guard;
}

/** Rows in PostgreSQL, which several replicas may share. Each has a guard of its own, counting what it has seen. */
export class PostgresDatabase implements Database {
  readonly detectsCopies: boolean;
  readonly id: string | undefined;
  readonly #pool: Pool;
  readonly #guard: Guard;
  readonly #guardName: string;
  /** The highest revision of each row that this process knows to be durable. */
  readonly #seen = new Map<string, number>();
  readonly #timer: NodeJS.Timeout;
  #swapping = 0;
  #probedAt = -Infinity;
  /** Permanent: other replicas' commits could make up the count, but not what was lost. */
  #refusal: Unavailable | undefined;

  readonly #getInGroup = inGroups(async (keys: string[]) => {
    const rows = new Map(await this.#readDurable((query) => getRows(query, keys)));
    return keys.map((key) => rows.get(key));
  }, ROWS);
  /** Apart from the others, since readers of history ask for very many. */
  readonly #getSideInGroup = inGroups(async (keys: string[]) => {
    const values = await this.#session((query) => getSideRows(query, keys));
    return keys.map((key) => values.get(key));
  }, ROWS);
  readonly #swapInGroup = inGroups((swaps: Swap[]) => this.#swapAll(swaps), { ...ROWS, share: shareOfGroup });

  static async open(url: string, options: OpenOptions, create = false): Promise<PostgresDatabase> {
    const pool = new Pool(url);
    let guard: Guard | undefined;
    try {
      if (options.toCosign) await pool.session(requireUtf8);
      guard = await startGuard(pool, options, create);
      const id = await pool.session(async (query) => {
        if (create) await query(CREATE);
        for (const { risk } of await query<{ risk: string }>(RISKY_SETTINGS))
          options.warn('database_setting', `PostgreSQL ${risk}`);
        return readDatabaseId(query);
      });
      for (const warning of warningsOfUrl(url)) options.warn('database_setting', warning);
      return new PostgresDatabase(pool, guard, id, options);
    } catch (error) {
      await pool.close();
      await guard?.close();
      throw namingServer(error, url);
    }
  }

  private constructor(pool: Pool, guard: Guard, id: string | undefined, options: OpenOptions) {
    this.detectsCopies = guard.detectsCopies && id !== undefined;
    this.id = id;
    this.#pool = pool;
    this.#guard = guard;
    this.#guardName = basename(options.guard);
    pool.onConnect = async (query) => {
      await this.#recount(query);
      if (options.detectCopies && id !== undefined && id !== ((await readDatabaseId(query)) ?? id))
        throw new Error('the database is now a copy of the one that this replica started on; restart it');
    };
    this.#timer = setInterval(
      () => this.#session((query) => this.#recount(query)).catch(() => undefined),
      RECOUNT_INTERVAL_MS,
    ).unref();
  }

  #refuse(error: StoreError): Unavailable {
    this.#refusal ??= new Unavailable('store_unavailable', error.message);
    this.#useGuard((guard) => guard.invalidate());
    return this.#refusal;
  }

  /** A guard that cannot be written stops us only for as long as that lasts. */
  #useGuard(use: (guard: Guard) => void): void {
    try {
      use(this.#guard);
    } catch (error) {
      const reason = errorCode(error) ?? messageOf(error);
      throw this.#refusal ?? new Unavailable('store_unavailable', `the guard has failed: ${reason}`);
    }
  }

  async #recount(query: Query): Promise<void> {
    const before = this.#guard.total;
    const total = await countCommits(query);
    if (total < before) throw this.#refuse(wentBackwards(NAME, total, this.#guardName, before));
    // Our swaps under way may be in that total already, and will still count themselves.
    const uncounted = () => Math.max(0, total - this.#swapping - this.#guard.total);
    if (uncounted() === 0) return;
    await confirm(query);
    this.#useGuard((guard) => guard.add(uncounted()));
  }

  async #session<T>(work: (query: Query) => Promise<T>): Promise<T> {
    if (this.#refusal) throw this.#refusal;
    this.#useGuard((guard) => guard.catchUp());
    const result = await this.#pool.session(work);
    if (this.#refusal) throw this.#refusal;
    return result;
  }

  #isUnconfirmed(key: string, revision: number): boolean {
    return revision > (this.#seen.get(key) ?? 0);
  }

  #see(key: string, revision: number): void {
    if (this.#isUnconfirmed(key, revision)) this.#seen.set(key, revision);
  }

  /** Safety rule 1 applies to reads too: a row that we did not write may have a cosignature that no standby has. */
  #readDurable(read: (query: Query) => Promise<[string, Row][]>): Promise<[string, Row][]> {
    return this.#session(async (query) => {
      const rows = await read(query);
      if (rows.some(([key, { revision }]) => this.#isUnconfirmed(key, revision))) await confirm(query);
      for (const [key, { revision }] of rows) this.#see(key, revision);
      return rows;
    });
  }

  async get(key: string): Promise<Row | undefined> {
    const seen = this.#seen.get(key) ?? 0;
    const row = await this.#getInGroup(key);
    if ((row?.revision ?? 0) < seen)
      throw this.#refuse(untrustworthy('behind', `${NAME} went backwards: it has lost a commit to ${key}`));
    return row;
  }

  getSide(key: string): Promise<string | undefined> {
    return this.#getSideInGroup(key);
  }

  scan(after: string, before: string, limit: number): Promise<[string, Row][]> {
    return this.#readDurable((query) => scanRows(query, after, before, limit));
  }

  async swap(swap: Swap): Promise<boolean> {
    const inGroup = swap.key === BLOCK_KEY ? 'undecided' : await this.#swapInGroup(swap);
    // Alone, it can wait for its row's lock without delaying other logs.
    return (inGroup === 'undecided' ? (await this.#swapAll([swap]))[0] : inGroup) === true;
  }

  async #swapAll(swaps: Swap[]): Promise<(boolean | 'undecided')[]> {
    this.#swapping += swaps.length;
    try {
      const done = await this.#session((query) => swapRows(query, swaps));
      for (const { key, revision } of done) this.#see(key, revision + 1);
      if (done.size > 0) this.#useGuard((guard) => guard.add(done.size));
      return swaps.map((swap) => done.has(swap) || (swaps.length > 1 && 'undecided'));
    } finally {
      this.#swapping -= swaps.length;
    }
  }

  async check(): Promise<void> {
    this.#guard.checkNotHung();
    // Anyone may ask, so write at most once a second.
    const started = performance.now();
    if (started - this.#probedAt < 1000) return void (await this.#session((query) => query('SELECT')));
    await this.#session(confirm);
    this.#probedAt = started;
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#pool.close();
    await this.#guard.close();
  }
}
