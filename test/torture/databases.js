// The ways in which the torture run's PostgreSQL fails. Each gives a URL, and a `fail` after which it serves again.
import { forwardTo } from '../support/forward.js';
import { startPostgres, urlAt } from '../support/postgres.js';
import { sleep, until } from '../support/tools.js';

export async function crashingServer() {
  const postgres = await startPostgres();
  return { url: postgres.url, fail: () => postgres.crash().then(() => postgres.start()) };
}

/** The primary dies with commits that its standby never got, and the standby takes over its address. */
export async function failingOver() {
  // Its defaults would lose commits, and hide that.
  let primary = await startPostgres({
    synchronous_standby_names: 'standby',
    synchronous_commit: 'off',
    client_min_messages: 'error',
  });
  let standby = await primary.startStandby();
  const address = await forwardTo(primary.port);
  async function fail() {
    standby.link.close();
    await until(primary.cancelWaitsForStandby);
    // Those commits are now visible, and the logs have time to ask for them.
    await sleep(300);
    await primary.crash();
    primary.remove();
    await standby.query('SELECT pg_promote()');
    primary = standby;
    address.target = primary.port;
    standby = await primary.startStandby();
  }
  return { url: urlAt(address.port), fail };
}
