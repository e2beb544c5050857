import pg from 'pg';
import { errorCode } from '../files.js';
import { messageOf } from '../formats/errors.js';
import { Unavailable } from '../witness/store.js';
import { StoreError } from './database.js';

const MAX_CONNECTIONS = 16;
const TIMEOUT_MS = 5000;

const SESSION = `
  SELECT current_setting('fsync') = 'on' AS syncs, pg_is_in_recovery() AS standby,
    CASE WHEN current_setting('synchronous_commit') IN ('off', 'local', 'remote_write')
      THEN set_config('synchronous_commit', 'on', false) END`;

export type Query = <Row extends pg.QueryResultRow>(text: string, values?: unknown[]) => Promise<Row[]>;

function explain(error: unknown): Error {
  if (error instanceof StoreError || error instanceof Unavailable) return error;
  // Strangers will read it, and the message of a network error holds the server's address.
  const reason = error instanceof pg.DatabaseError ? error.message : (errorCode(error) ?? messageOf(error));
  return new Unavailable('store_unavailable', `PostgreSQL has failed: ${reason}`);
}

/** Connections whose commits are durable. Any doubt about a query ends its connection and is an error. */
export class Pool {
  readonly #pool: pg.Pool;
  readonly #vetted = new WeakSet<pg.PoolClient>();
  /** Runs first on each connection: the server may not be the one that it was. */
  onConnect: ((query: Query) => Promise<void>) | undefined;

  constructor(url: string) {
    this.#pool = new pg.Pool({
      connectionString: url,
      application_name: 'treewitness',
      max: MAX_CONNECTIONS,
      connectionTimeoutMillis: TIMEOUT_MS,
      query_timeout: TIMEOUT_MS,
      keepAlive: true,
    });
    // The pool drops a broken connection by itself, and a query on one fails anyway.
    this.#pool.on('error', () => undefined).on('connect', (client) => client.on('error', () => undefined));
  }

  async #vet(query: Query): Promise<void> {
    const [server] = await query<{ syncs: boolean; standby: boolean }>(SESSION);
    if (!server?.syncs) throw new Error('the server has fsync off, so it could forget a commit');
    if (server.standby) throw new Error('the server is a standby');
    await this.onConnect?.(query);
  }

  readonly query: Query = async (text, values) => {
    const client = await this.#pool.connect().catch((error) => Promise.reject(explain(error)));
    const query: Query = async (sql, parameters) => (await client.query(sql, parameters)).rows;
    let warning: string | undefined;
    // A commit whose wait for the standby was cancelled succeeds, with only a warning (SQLSTATE class 01).
    const onNotice = ({ code, message }: { code?: string; message?: string }) => {
      if (!code?.startsWith('00')) warning = message;
    };
    try {
      if (!this.#vetted.has(client)) await this.#vet(query);
      this.#vetted.add(client);
      const { rows } = await client.on('notice', onNotice).query(text, values);
      if (warning !== undefined) throw new Error(warning);
      client.off('notice', onNotice).release();
      return rows;
    } catch (error) {
      client.release(true);
      throw explain(error);
    }
  };

  close(): Promise<void> {
    return this.#pool.end();
  }
}
