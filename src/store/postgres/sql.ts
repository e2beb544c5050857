// The statements behind `PostgresDatabase`.
import { HOLD_KEY, type Row, type Swap } from '../database.js';
import type { Query } from './pool.js';
import { HAZARD } from './settings.js';

const SCAN_BYTES = 1024 * 1024;

export const CREATE = `
  CREATE TABLE treewitness_rows (key text COLLATE "C" PRIMARY KEY, revision bigint NOT NULL, value text NOT NULL);
  CREATE TABLE treewitness_side (key text COLLATE "C" PRIMARY KEY, value text NOT NULL)`;

// One statement, so one transaction. Of two that race for a row, the second finds another revision.
const SWAP = `
  WITH server AS (
    SELECT ${HAZARD} AS hazard
  ), allowed AS (
    SELECT FROM server WHERE hazard IS NULL
      AND $6::bigint = coalesce((SELECT revision FROM treewitness_rows WHERE key = '${HOLD_KEY}'), 0)
  ), inserted AS (
    INSERT INTO treewitness_rows SELECT $1, 1, $3 FROM allowed WHERE $2::bigint = 0 ON CONFLICT DO NOTHING RETURNING key
  ), updated AS (
    UPDATE treewitness_rows SET revision = revision + 1, value = $3 FROM allowed
    WHERE key = $1 AND revision = $2 RETURNING key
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
  SELECT hazard, EXISTS (TABLE swapped) AS swapped FROM server`;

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

export const getRow = async (query: Query, key: string) =>
  entries(await query('SELECT * FROM treewitness_rows WHERE key = $1', [key]));

export const scanRows = async (query: Query, after: string, before: string, limit: number) =>
  entries(await query(SCAN, [after, before, limit]));

export async function getSideRow(query: Query, key: string): Promise<string | undefined> {
  const [row] = await query<StoredRow>('SELECT value FROM treewitness_side WHERE key = $1', [key]);
  return row?.value;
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

export async function swapRow(
  query: Query,
  { key, revision, value, holdRevision, side = [] }: Swap,
): Promise<boolean> {
  const values = [
    key,
    revision,
    value,
    side.map(([name]) => name),
    side.map(([, text]) => text ?? null),
    holdRevision,
  ];
  // The lock waits for the swaps that have read the old hold, and keeps later ones from reading it.
  if (key === HOLD_KEY) await query('BEGIN; LOCK TABLE treewitness_rows IN EXCLUSIVE MODE');
  const { swapped } = await write<{ swapped: boolean }>(query, SWAP, values);
  if (key === HOLD_KEY) await query('COMMIT');
  return swapped;
}

export async function hasTables(query: Query): Promise<boolean> {
  const [row] = await query<{ exist: boolean }>(
    "SELECT to_regclass('treewitness_rows') IS NOT NULL AS exist",
  );
  return row?.exist === true;
}

export async function countCommits(query: Query): Promise<number> {
  const [row] = await query<{ total: string }>(
    'SELECT coalesce(sum(revision), 0) AS total FROM treewitness_rows',
  );
  return Number(row?.total);
}

/** A standby has its primary's marks, and a restored dump has others. Some hosts do not let us read them. */
export async function readMarks(query: Query): Promise<string | undefined> {
  const [access] = await query<{ granted: boolean }>(
    "SELECT has_function_privilege('pg_control_system()', 'execute') AS granted",
  );
  if (!access?.granted) return undefined;
  const [row] = await query<{ marks: string }>(
    `SELECT concat_ws('/', system_identifier, oid, 'treewitness_rows'::regclass::oid) AS marks
     FROM pg_control_system(), pg_database WHERE datname = current_database()`,
  );
  return row?.marks;
}
