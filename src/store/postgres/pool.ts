import pg from 'pg';
import { errorCode, messageOf, Unavailable } from '../../lib/errors.js';
import { formatAddress } from '../../lib/text/values.js';
import { StoreError } from '../errors.js';
import { APPLY_SETTINGS, CHECK_SERVER, SESSION_SETTINGS } from './settings.js';
import { connectionOf, warningsOfUrl, withAdvice } from './url.js';

const MAX_CONNECTIONS = 16;
const TIMEOUT_MS = 5000;

export type Query = <Row extends pg.QueryResultRow>(text: string, values?: unknown[]) => Promise<Row[]>;

function explain(error: unknown): Error {
  if (error instanceof StoreError || error instanceof Unavailable) return error;
  // Strangers will read it, and the message of a network error contains the server's address.
  const reason = error instanceof pg.DatabaseError ? error.message : (errorCode(error) ?? messageOf(error));
  return new Unavailable('store_unavailable', `PostgreSQL has failed: ${reason}`);
}

/** For the operator, who may learn where the server is: as the driver sees it, with PGHOST and the like. */
export function namingServer(error: unknown, url: string): unknown {
  if (!(error instanceof Unavailable)) return error;
  const { host, port, database, user } = new pg.Client(connectionOf(url));
  const server = `${formatAddress({ host, port })}, database ${database}${user ? `, user ${user}` : ''}`;
  return new Unavailable(
    error.code,
    [`${server}: ${withAdvice(error.message)}`, ...warningsOfUrl(url)].join('. '),
  );
}

/** A commit whose wait for the standby was cancelled succeeds, with only a warning (SQLSTATE class 01). */
function strictQuery(client: pg.PoolClient): Query {
  return async (text, values) => {
    let warning: string | undefined;
    const onNotice = ({ code, message }: { code?: string; message?: string }) => {
      if (!code?.startsWith('00')) warning = message;
    };
    client.on('notice', onNotice);
    const { rows } = await client.query(text, values).finally(() => client.off('notice', onNotice));
    if (warning !== undefined) throw new Error(warning);
    return rows;
  };
}

/** The driver leaves the socket open if it gives up on a login, as for want of a password. */
class Client extends pg.Client {
  constructor(config?: pg.ClientConfig) {
    super(config);
    this.connection.on('error', () => this.connection.stream.destroy());
  }
}

/** Connections whose commits are durable. Any doubt about a query ends its connection and is an error. */
export class Pool {
  readonly #url: string;
  readonly #pool: pg.Pool;
  readonly #checked = new WeakSet<pg.PoolClient>();
  readonly #settings: Record<string, string> = { ...SESSION_SETTINGS };
  /** Runs first on each connection: the server may not be the one that it was. */
  onConnect: ((query: Query) => Promise<void>) | undefined;

  constructor(url: string) {
    this.#url = url;
    this.#pool = new pg.Pool({
      ...connectionOf(url),
      Client,
      application_name: 'treewitness',
      max: MAX_CONNECTIONS,
      connectionTimeoutMillis: TIMEOUT_MS,
      query_timeout: TIMEOUT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
    });
    // The pool drops a broken connection by itself, and a query on one fails anyway.
    this.#pool.on('error', () => undefined).on('connect', (client) => client.on('error', () => undefined));
  }

  async #prepare(query: Query): Promise<void> {
    await query(APPLY_SETTINGS, [Object.keys(this.#settings), Object.values(this.#settings)]);
    const [server] = await query<{ search_path: string; hazard: string | null }>(CHECK_SERVER);
    if (server?.hazard !== null) throw new Error(server?.hazard);
    // Whatever a reload says later, the tables stay the ones that we found first.
    if (this.#settings.search_path === undefined) {
      this.#settings.search_path = server.search_path;
      await query(APPLY_SETTINGS, [['search_path'], [server.search_path]]);
    }
    await this.onConnect?.(query);
  }

  /** The certificates' files may have been renewed, so the next try reads them again. */
  #failToConnect(error: unknown): never {
    try {
      Object.assign(this.#pool.options, connectionOf(this.#url));
    } catch {
      // Those that we have will do until the files are back.
    }
    throw explain(error);
  }

  /** Runs `work` on one connection, and so on one server. */
  async session<T>(work: (query: Query) => Promise<T>): Promise<T> {
    const client = await this.#pool.connect().catch((error) => this.#failToConnect(error));
    const query = strictQuery(client);
    try {
      if (!this.#checked.has(client)) await this.#prepare(query);
      this.#checked.add(client);
      const result = await work(query);
      client.release();
      return result;
    } catch (error) {
      client.release(true);
      throw explain(error);
    }
  }

  close(): Promise<void> {
    return this.#pool.end();
  }
}
