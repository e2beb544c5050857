// Tests of a witness of 21 logs on PostgreSQL.
import { after, test } from './harness.js';
import { needsPostgres, startPostgres } from './postgres.js';
import { witnessHome } from './process.js';
import { pushingLog } from './tlog.js';

export const log = pushingLog();
export const many = Array.from({ length: 20 }, (_, index) => pushingLog(`${index}.example`));

/** `body` gets a server, and a witness's folder on it. */
export const onPostgres = (name, body) =>
  test(
    name,
    async () => {
      const postgres = await startPostgres();
      const home = await witnessHome('--store', postgres.url);
      home.append([log, ...many].map(({ table }) => table).join(''));
      await body(postgres, home);
    },
    needsPostgres,
  );

/** Runs `sql` in a transaction that stays open. Gives a function that ends it. */
export async function holding(postgres, sql) {
  const client = await postgres.connect();
  after(() => client.end());
  await client.query(`BEGIN; ${sql}`);
  return () => client.query('ROLLBACK');
}
