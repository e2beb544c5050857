// The statements behind `PostgresDatabase`.
import { errorCode } from '../../lib/errors.js';
import { BLOCK_KEY, type Row, type Swap } from '../database.js';
import { StoreError } from '../errors.js';
import type { Query } from './pool.js';
import { HAZARD } from './settings.js';

const SCAN_BYTES = 1024 * 1024;

export const CREATE = `
  CREATE TABLE treewitness_rows (key text COLLATE "C" PRIMARY KEY, revision bigint NOT NULL, value text NOT NULL);
  CREATE TABLE treewitness_side (key text COLLATE "C" PRIMARY KEY, value text NOT NULL)`;

// One statement, so one transaction. Of two that race for a row, the second finds another revision.
// No two can deadlock: rows are inserted in order, and only a swap that is alone waits to update one.
const swapping = (ifLocked: string) => `
  WITH server AS (
    SELECT ${HAZARD} AS hazard
  ), allowed AS (
    SELECT swap.* FROM server, unnest($1::text[], $2::bigint[], $3::text[], $4::bigint[]) AS swap (key, revision, value, block)
    WHERE hazard IS NULL AND block = coalesce((SELECT revision FROM treewitness_rows WHERE key = '${BLOCK_KEY}'), 0)
  ), inserted AS (
    INSERT INTO treewitness_rows SELECT key, 1, value FROM allowed WHERE revision = 0 ORDER BY key COLLATE "C"
    ON CONFLICT DO NOTHING RETURNING key
  ), locked AS (
    SELECT key FROM treewitness_rows WHERE key = ANY (ARRAY (SELECT key FROM allowed WHERE revision > 0))
    FOR UPDATE ${ifLocked}
  ), updated AS (
    UPDATE treewitness_rows AS stored SET revision = stored.revision + 1, value = allowed.value FROM allowed
    WHERE stored.key = ANY (ARRAY (TABLE locked)) AND stored.key = allowed.key AND stored.revision = allowed.revision
    RETURNING stored.key
  ), swapped AS (
    SELECT ARRAY (TABLE inserted UNION ALL TABLE updated) AS keys
  ), side AS (
    SELECT key, value FROM swapped, unnest($5::text[], $6::text[], $7::text[]) AS side (owner, key, value)
    WHERE owner = ANY (keys)
  ), put AS (
    INSERT INTO treewitness_side SELECT * FROM side WHERE value IS NOT NULL
    ON CONFLICT (key) DO UPDATE SET value = excluded.value
  ), dropped AS (
    DELETE FROM treewitness_side WHERE key = ANY (ARRAY (SELECT key FROM side WHERE value IS NULL))
  )
  SELECT hazard, to_json(keys) AS keys FROM server, swapped`;

const SWAP_ONE = swapping('');
const SWAP_MANY = swapping('SKIP LOCKED');

// It takes the table lock that a swap takes. Several rows, so that probes need not wait for each other.
const PROBE = `
  WITH locked AS (UPDATE treewitness_rows SET value = value WHERE false)
  INSERT INTO treewitness_side VALUES ('probe/' || pg_backend_pid() % 64, '')
  ON CONFLICT (key) DO UPDATE SET value = '' RETURNING ${HAZARD} AS hazard`;

const SCAN = `
  SELECT key, revision, value FROM (
    SELECT *, sum(octet_length(value)) OVER (ORDER BY key) - octet_length(value) AS bytes_before
    FROM (SELECT * FROM treewitness_rows WHERE key > $1 AND key < $2 ORDER BY key LIMIT $3) AS page
  ) AS measured WHERE bytes_before < ${SCAN_BYTES} ORDER BY key`;

type StoredRow = { key: string; revision: string; value: string };

const entries = (rows: StoredRow[]): [string, Row][] =>
  rows.map(({ key, revision, value }) => [key, { revision: Number(revision), value }]);

export const getRows = async (query: Query, keys: string[]) =>
  entries(await query('SELECT * FROM treewitness_rows WHERE key = ANY ($1)', [keys]));

export const scanRows = async (query: Query, after: string, before: string, limit: number) =>
  entries(await query(SCAN, [after, before, limit]));

/** A row on a damaged page (SQLSTATE class XX) counts as absent: it must not stop the witness. */
export async function getSideRows(query: Query, keys: string[]): Promise<Map<string, string>> {
  try {
    const rows = await query<StoredRow>('SELECT * FROM treewitness_side WHERE key = ANY ($1)', [keys]);
    return new Map(rows.map(({ key, value }) => [key, value]));
  } catch (error) {
    if (!String(errorCode(error)).startsWith('XX')) throw error;
    const sound: [string, string][] = [];
    if (keys.length > 1) for (const key of keys) sound.push(...(await getSideRows(query, [key])));
    return new Map(sound);
  }
}

async function write<Result>(query: Query, text: string, values?: unknown[]): Promise<Result> {
  const [row] = await query<Result & { hazard: string | null }>(text, values);
  if (row?.hazard !== null) throw new Error(row?.hazard);
  return row;
}

/**
 * A crash or a cancelled wait can leave a commit visible that no standby has. Once a later write is confirmed, all
 * that this connection has seen is confirmed too.
 */
export const confirm = (query: Query): Promise<unknown> => write(query, PROBE);

/** Gives those that succeeded. Of several, it may leave out some that would succeed alone, such as of a locked row. */
export async function swapRows(query: Query, all: Swap[]): Promise<Set<Swap>> {
  const swaps = [...new Map(all.toReversed().map((swap) => [swap.key, swap])).values()];
  const side = swaps.flatMap(({ key: owner, side = [] }) =>
    side.map(([key, value]) => ({ owner, key, value })),
  );
  const values = [
    swaps.map(({ key }) => key),
    swaps.map(({ revision }) => revision),
    swaps.map(({ value }) => value),
    swaps.map(({ blockRevision }) => blockRevision),
    side.map(({ owner }) => owner),
    side.map(({ key }) => key),
    side.map(({ value }) => value ?? null),
  ];
  const setsBlock = swaps.some(({ key }) => key === BLOCK_KEY);
  // The lock waits for the swaps that have read the old block, and keeps later ones from reading it.
  if (setsBlock) await query('BEGIN; LOCK TABLE treewitness_rows IN EXCLUSIVE MODE');
  const { keys } = await write<{ keys: string[] }>(query, all.length > 1 ? SWAP_MANY : SWAP_ONE, values);
  if (setsBlock) await query('COMMIT');
  const swapped = new Set(keys);
  return new Set(swaps.filter(({ key }) => swapped.has(key)));
}

export async function hasTables(query: Query): Promise<boolean> {
  const [row] = await query<{ exist: boolean }>(
    "SELECT to_regclass('treewitness_rows') IS NOT NULL AS exist",
  );
  return row?.exist === true;
}

/** SQL_ASCII stores any bytes as they come. */
export async function requireUtf8(query: Query): Promise<void> {
  const [row] = await query<{ server_encoding: string }>('SHOW server_encoding');
  if (row?.server_encoding === 'UTF8' || row?.server_encoding === 'SQL_ASCII') return;
  throw new StoreError(
    'encoding',
    `the PostgreSQL database has the encoding ${row?.server_encoding}, and so cannot store every checkpoint. Create one with ENCODING 'UTF8'. If this one holds a store, see "Moving" in docs/operations.md.`,
  );
}

export async function countCommits(query: Query): Promise<number> {
  const [row] = await query<{ total: string }>(
    'SELECT coalesce(sum(revision), 0) AS total FROM treewitness_rows',
  );
  return Number(row?.total);
}

/** A standby has its primary's ID, and a restored dump has another. Some hosts do not let us read it. */
export async function readDatabaseId(query: Query): Promise<string | undefined> {
  const [access] = await query<{ granted: boolean }>(
    "SELECT has_function_privilege('pg_control_system()', 'execute') AS granted",
  );
  if (!access?.granted) return undefined;
  const [row] = await query<{ id: string }>(
    `SELECT concat_ws('/', system_identifier, oid, 'treewitness_rows'::regclass::oid) AS id
     FROM pg_control_system(), pg_database WHERE datname = current_database()`,
  );
  return row?.id;
}
