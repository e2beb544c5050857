import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { messageOf } from '../formats/errors.js';
import { Unavailable } from '../witness/store.js';
import { type Database, type Row, StoreError, type Swap, untrustworthy } from './database.js';
import { Guard, wentBackwards } from './guard.js';
import { Pool, type Query } from './postgres-pool.js';

const RECOUNT_INTERVAL_MS = 10_000;
const NAME = 'the PostgreSQL store';

const CREATE = `
  CREATE TABLE treewitness_rows (key text COLLATE "C" PRIMARY KEY, revision bigint NOT NULL, value text NOT NULL);
  CREATE TABLE treewitness_side (key text COLLATE "C" PRIMARY KEY, value text NOT NULL)`;

// One statement, so one transaction. Of two that race for a row, the second finds another revision.
const SWAP = `
  WITH inserted AS (
    INSERT INTO treewitness_rows SELECT $1, 1, $3 WHERE $2::bigint = 0 ON CONFLICT DO NOTHING RETURNING key
  ), updated AS (
    UPDATE treewitness_rows SET revision = revision + 1, value = $3 WHERE key = $1 AND revision = $2 RETURNING key
  ), swapped AS (
    TABLE inserted UNION ALL TABLE updated
  ), side AS (
    SELECT side.* FROM swapped, unnest($4::text[], $5::text[]) AS side (key, value)
  ), put AS (
    INSERT INTO treewitness_side SELECT * FROM side WHERE value IS NOT NULL
    ON CONFLICT (key) DO UPDATE SET value = excluded.value
  ), dropped AS (
    DELETE FROM treewitness_side WHERE key = ANY (ARRAY (SELECT key FROM side WHERE value IS NULL))
  )
  TABLE swapped`;

// A crash can leave a commit visible that no standby has. Once a later write is confirmed, that one is too.
const PROBE = "INSERT INTO treewitness_side VALUES ('probe', '') ON CONFLICT (key) DO UPDATE SET value = ''";

type StoredRow = { key: string; revision: string; value: string };

async function countCommits(query: Query): Promise<number> {
  const [row] = await query<{ total: string }>(
    'SELECT coalesce(sum(revision), 0) AS total FROM treewitness_rows',
  );
  return Number(row?.total);
}

/** Rows in PostgreSQL, which several replicas may share. Each has a guard of its own, counting what it has seen. */
export class PostgresDatabase implements Database {
  readonly #pool: Pool;
  readonly #guard: Guard;
  readonly #guardFile: string;
  /** The highest revision of each row that this process has seen. */
  readonly #seen = new Map<string, number>();
  readonly #timer: NodeJS.Timeout;
  #swapping = 0;
  #probedAt = -Infinity;
  /** For good: other replicas' commits could make up the count, but not what was lost. */
  #distrust: Unavailable | undefined;

  static async open(url: string, guardFile: string, create = false): Promise<PostgresDatabase> {
    const pool = new Pool(url);
    try {
      const [tables] = await pool.query<{ exist: boolean }>(
        "SELECT to_regclass('treewitness_rows') IS NOT NULL AS exist",
      );
      if (create && tables?.exist) throw new StoreError('exists', `${NAME} already exists`);
      if (!create && !tables?.exist) throw untrustworthy('missing', 'the PostgreSQL database holds no store');
      // A new replica has counted nothing yet.
      if (!existsSync(guardFile)) Guard.create(guardFile);
      // Read first, as a running witness may be raising both.
      const released = Guard.read(guardFile, NAME);
      const guard = new Guard(guardFile, NAME, create ? 0 : await countCommits(pool.query), released);
      await pool.query(create ? CREATE : PROBE);
      return new PostgresDatabase(pool, guard, guardFile);
    } catch (error) {
      await pool.close();
      throw error;
    }
  }

  private constructor(pool: Pool, guard: Guard, guardFile: string) {
    this.#pool = pool;
    this.#guard = guard;
    this.#guardFile = guardFile;
    pool.onConnect = async (query) => {
      await this.#recount(query);
      await query(PROBE);
    };
    this.#timer = setInterval(
      () => this.#recount(pool.query).catch(() => undefined),
      RECOUNT_INTERVAL_MS,
    ).unref();
  }

  #refuse(error: unknown): Unavailable {
    if (error instanceof StoreError) this.#guard.spoil();
    this.#distrust ??= new Unavailable('store_unavailable', messageOf(error));
    return this.#distrust;
  }

  async #recount(query: Query): Promise<void> {
    const before = this.#guard.total;
    const total = await countCommits(query);
    if (total < before) throw this.#refuse(wentBackwards(NAME, total, basename(this.#guardFile), before));
    // Our swaps under way may be in that total already, and will still count themselves.
    this.#guard.add(Math.max(0, total - this.#swapping - this.#guard.total));
  }

  async #query<Result extends object>(text: string, values?: unknown[]): Promise<Result[]> {
    if (this.#distrust) throw this.#distrust;
    const rows = await this.#pool.query<Result>(text, values);
    if (this.#distrust) throw this.#distrust;
    return rows;
  }

  #see(key: string, revision: number): void {
    if (revision > (this.#seen.get(key) ?? 0)) this.#seen.set(key, revision);
  }

  async get(key: string): Promise<Row | undefined> {
    const seen = this.#seen.get(key) ?? 0;
    const [row] = await this.#query<StoredRow>(
      'SELECT revision, value FROM treewitness_rows WHERE key = $1',
      [key],
    );
    const revision = Number(row?.revision ?? 0);
    if (revision < seen)
      throw this.#refuse(untrustworthy('behind', `${NAME} went backwards: it has lost a commit to ${key}`));
    this.#see(key, revision);
    return row && { revision, value: row.value };
  }

  async getSide(key: string): Promise<string | undefined> {
    const [row] = await this.#query<StoredRow>('SELECT value FROM treewitness_side WHERE key = $1', [key]);
    return row?.value;
  }

  async scan(after: string, before: string, limit: number): Promise<[string, Row][]> {
    const rows = await this.#query<StoredRow>(
      'SELECT * FROM treewitness_rows WHERE key > $1 AND key < $2 ORDER BY key LIMIT $3',
      [after, before, limit],
    );
    return rows.map(({ key, revision, value }) => [key, { revision: Number(revision), value }]);
  }

  async swap({ key, revision, value, side = [] }: Swap): Promise<boolean> {
    this.#swapping++;
    try {
      const swapped = await this.#query(SWAP, [
        key,
        revision,
        value,
        side.map(([name]) => name),
        side.map(([, text]) => text ?? null),
      ]);
      if (swapped.length === 0) return false;
      this.#see(key, revision + 1);
      this.#guard.add(1);
      return true;
    } catch (error) {
      throw error instanceof Unavailable ? error : this.#refuse(`the guard has failed: ${messageOf(error)}`);
    } finally {
      this.#swapping--;
    }
  }

  async check(): Promise<void> {
    // Anyone may ask, so write at most once a second.
    const started = performance.now();
    if (started - this.#probedAt < 1000) return void (await this.#query('SELECT'));
    await this.#query(PROBE);
    this.#probedAt = started;
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#pool.close();
    this.#guard.close();
  }
}
