// Safety rule 12: each setting that our SQL depends on is set by us, or checked. docs/postgresql.md has the list.

/** A session's own values outlast a reload of the server's. */
export const SESSION_SETTINGS = {
  synchronous_commit: 'on',
  // Only a warning tells that a commit's wait for the standby was cancelled.
  client_min_messages: 'warning',
  // A swap must see what was committed while it waited for a lock.
  default_transaction_isolation: 'read committed',
  // A policy that would hide rows is then an error.
  row_security: 'off',
  // A side row is deleted by a NULL in an array.
  array_nulls: 'on',
  // Shorter than our own timeout, so that the server drops work before we abandon it.
  statement_timeout: '3s',
  idle_in_transaction_session_timeout: '3s',
  lock_timeout: '0',
  transaction_timeout: '0',
  idle_session_timeout: '0',
  // The server notices a replica that has vanished.
  tcp_keepalives_idle: '10',
  tcp_keepalives_interval: '5',
  tcp_keepalives_count: '3',
};

/** Leaves out the settings that this server is too old to have. `remote_apply` is stronger than `on`. */
export const APPLY_SETTINGS = `
  SELECT set_config(name, CASE WHEN setting = 'remote_apply' THEN setting ELSE wanted END, false)
  FROM unnest($1::text[], $2::text[]) AS ours (name, wanted) JOIN pg_settings USING (name)`;

/** A restore or a TRUNCATE changes it. The next connection then counts the commits and reads the database's ID afresh. */
const TABLE_FILE = "pg_relation_filenode(to_regclass('treewitness_rows'))::text";

/** Why a commit could not be relied on, or NULL. A reload may change the answer, so every write asks. */
export const HAZARD = `CASE
  WHEN pg_is_in_recovery() THEN 'the server is a standby'
  WHEN current_setting('fsync') <> 'on' THEN 'the server has fsync off, so it could forget a commit'
  WHEN current_setting('zero_damaged_pages') <> 'off'
    THEN 'the server has zero_damaged_pages on, so a damaged head could pass for none'
  WHEN current_setting('ignore_checksum_failure') <> 'off'
    THEN 'the server has ignore_checksum_failure on, so it could read a damaged head'
  WHEN current_setting('synchronous_commit') NOT IN ('on', 'remote_apply')
    OR current_setting('client_min_messages') <> 'warning'
    OR current_setting('transaction_isolation') <> 'read committed'
    THEN 'the session has lost its settings; connect directly, not through a pooler'
  WHEN nullif(current_setting('treewitness.file', true), '') <> ${TABLE_FILE}
    THEN 'the table was replaced under this connection'
  END`;

/**
 * No timeout ends a commit's wait for a standby or a disk, and neither does a closed connection. So the server is
 * asked how many such backends it has, whichever process left them, before we give it another.
 */
export const CHECK_SERVER = `
  SELECT current_setting('search_path') AS search_path, set_config('treewitness.file', ${TABLE_FILE}, false), CASE
    WHEN (
      SELECT count(*) FROM pg_stat_activity
      WHERE datname = current_database() AND usename = session_user
        AND application_name = current_setting('application_name')
        AND (state = 'active' AND query_start < now() - interval '4 s' OR state = 'disabled' AND wait_event = 'SyncRep')
    ) >= 8 THEN 'earlier commits still wait for the standby or the disk'
    WHEN EXISTS (
      SELECT FROM pg_class
      WHERE oid IN (to_regclass('treewitness_rows'), to_regclass('treewitness_side')) AND relpersistence <> 'p'
    ) THEN 'one of our tables is unlogged, so a crash would empty it and no standby has it'
    ELSE ${HAZARD} END AS hazard`;

/** Settings that are sound on some servers, and that only the operator can judge. */
export const RISKY_SETTINGS = `
  SELECT risk FROM (VALUES
    (current_setting('full_page_writes') = 'off',
      'has full_page_writes off: a power cut can damage the store, unless the file system writes pages whole'),
    (current_setting('data_sync_retry', true) = 'on',
      'has data_sync_retry on: on Linux, a failed sync can then lose commits'),
    (current_setting('synchronous_standby_names') = '' AND EXISTS (SELECT FROM pg_stat_replication),
      'replicates, but synchronous_standby_names is empty: after a fail-over the key could cosign a fork')
  ) AS risks (applies, risk) WHERE applies`;
