import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { assertWhole, homeOfFixtures, releasedStores, settleIn } from '../support/fixtures.js';
import { after, test } from '../support/harness.js';
import { holding } from '../support/on-postgres.js';
import { needsPostgres, startPostgres } from '../support/postgres.js';
import {
  fails,
  health,
  homeWithKeyOf,
  replicaOf,
  succeeds,
  witnessHome,
  witnessOf,
} from '../support/process.js';
import { storeContract } from '../support/store-contract.js';
import { push, pushingLog, statusOf } from '../support/tlog.js';
import { freePort, tempDir, tempFile, until } from '../support/tools.js';

const log = pushingLog();

storeContract(
  'PostgreSQL',
  async () => ({ store: (await startPostgres()).url, localState: join(tempDir(), 'replica') }),
  needsPostgres,
);

async function homeOn(url) {
  const home = await witnessHome('--store', url);
  home.append(log.table);
  return home;
}

test(
  'two replicas share one state, and resume by themselves when PostgreSQL is back',
  async () => {
    const postgres = await startPostgres();
    const home = await homeOn(postgres.url);
    const replicas = [await home.start(), await replicaOf(home).start()];
    const statuses = await Promise.all(
      [log, log.fork()].map((branch, index) => statusOf(replicas[index], branch.body(0, 5))),
    );
    assert.equal([...statuses].sort(), [200, 409]);
    const winner = statuses[0] === 200 ? log : log.fork();

    await postgres.crash();
    const refused = await push(replicas[0], winner.body(5, 6));
    assert.equal([refused.status, await health(replicas[1])], [503, 503]);
    await fails(home.cli('run'), 1, 'PostgreSQL has failed: ECONNREFUSED');
    await postgres.start();
    assert.equal(
      [await statusOf(replicas[1], winner.body(5, 6)), await statusOf(replicas[0], winner.body(6, 7))],
      [200, 200],
    );
    assert.not.match(refused.text + replicas[0].stderr, 'secret');

    await postgres.crash();
    await postgres.start('-F');
    assert.match((await push(replicas[0], winner.body(7, 8))).text, 'fsync off');
  },
  needsPostgres,
);

test(
  'a fork that one replica has found becomes a problem at the other',
  async () => {
    const home = await homeOn((await startPostgres()).url);
    const [finder, other] = [await home.start(), await replicaOf(home).start()];
    for (const body of [log.body(0, 5), log.fork().body(5, 5)]) await push(finder, body);
    await until(async () => (await other.api(`/logs/${log.id}`)).problems[0]?.kind === 'forked');
  },
  needsPostgres,
);

test(
  'a lock on one row, under which the check of the store still passes, is a problem of that log',
  async () => {
    const postgres = await startPostgres();
    const home = await homeOn(postgres.url);
    const witness = await home.start();
    await push(witness, log.body(0, 5));
    const release = await holding(
      postgres,
      `SELECT FROM treewitness_rows WHERE key = 'head/${log.id}' FOR UPDATE`,
    );
    assert.is(await statusOf(witness, log.body(5, 6)), 503);
    await fails(home.cli('status', '--check'), 1, /failing[\s\S]*commit_failed/);
    await release();
    // The commit that timed out may yet have gone through.
    for (const from of [5, 6]) await push(witness, log.body(from, 7));
    await succeeds(home.cli('status', '--check'));
  },
  needsPostgres,
);

test(
  'a commit whose answer is lost releases nothing',
  async () => {
    const postgres = await startPostgres();
    let cutting = false;
    const proxy = createServer((client) => {
      const server = connect(postgres.port, '127.0.0.1');
      let committing = false;
      for (const socket of [client, server])
        socket.on('error', () => {}).on('close', () => client.destroy() && server.destroy());
      client.on('data', (bytes) => {
        committing = cutting && bytes.includes('swapped');
        server.write(bytes);
      });
      server.on('data', (bytes) => (committing ? client.destroy() : client.write(bytes)));
    }).listen(await freePort(), '127.0.0.1');
    after(() => proxy.close());
    await until(() => proxy.listening);
    const witness = await (await homeOn(postgres.url.replace(postgres.port, proxy.address().port))).start();
    cutting = true;
    const { status, text } = await push(witness, log.body(0, 5));
    assert.equal([status, text.includes('—')], [503, false]);
    cutting = false;
    assert.is((await push(witness, log.fork().body(0, 5))).text, '5\n');
  },
  needsPostgres,
);

test(
  'refuses a database that went backwards, running or not, until the operator accepts the risk',
  async () => {
    const postgres = await startPostgres();
    const home = await homeOn(postgres.url);
    const witness = await home.start();
    await push(witness, log.body(0, 3));
    await postgres.query('CREATE TABLE backup AS TABLE treewitness_rows');
    await push(witness, log.body(3, 5));
    await postgres.query('TRUNCATE treewitness_rows; INSERT INTO treewitness_rows TABLE backup');
    assert.match((await push(witness, log.body(3, 4))).text, 'went backwards');
    assert.is(await health(witness), 503);
    await witness.stop();
    // Other commits make up the count.
    await postgres.query("UPDATE treewitness_rows SET revision = 99 WHERE key = 'meta'");
    await fails(home.cli('run'), 2, 'went backwards');
    await succeeds(home.cli('recover', '--accept-risk'));
    assert.is(await statusOf(await home.start(), log.body(3, 5)), 200);
  },
  needsPostgres,
);

test(
  'export and import move a store from LevelDB to PostgreSQL and back',
  async () => {
    const witness = await witnessOf([log]);
    for (const body of [log.body(0, 3), log.body(3, 5), log.fork().body(5, 7)]) await push(witness, body);
    const records = (text) => text.slice(text.indexOf('\n'));
    const original = await succeeds(witness.home.cli('export'));
    let moved = original;
    for (const store of [(await startPostgres()).url, 'data']) {
      const home = await homeWithKeyOf(witness.home, '--store', store);
      await succeeds(home.cli('import', tempFile(moved)));
      moved = await succeeds(home.cli('export'));
      assert.is(records(moved), records(original));
    }
    assert.match(moved, /"history"[\s\S]*"forked_proof"/);
  },
  needsPostgres,
);

test(
  'a commit that no synchronous standby has confirmed is not served, even after a crash',
  async () => {
    const postgres = await startPostgres();
    const witness = await (await homeOn(postgres.url)).start();
    await postgres.set({ synchronous_standby_names: 'absent' });
    assert.is(await statusOf(witness, log.body(0, 5)), 503);
    await postgres.crash();
    await postgres.start();
    assert.is((await postgres.query("SELECT FROM treewitness_rows WHERE key LIKE 'head/%'")).rowCount, 1);
    assert.equal(
      await Promise.all([
        fetch(`${witness.url}/${log.id}/checkpoint`).then(({ status }) => status),
        health(witness),
      ]),
      [503, 503],
    );
  },
  needsPostgres,
);

for (const [name, fixture] of releasedStores) {
  test(
    `opens the PostgreSQL store of ${name}`,
    async () => {
      const postgres = await startPostgres();
      await postgres.query(readFileSync(join(fixture, 'postgres.sql'), 'utf8'));
      const home = homeOfFixtures(postgres.url);
      await settleIn(home, name);
      await assertWhole(home, fixture);
    },
    needsPostgres,
  );
}

test(
  "the store's URL comes from the service's environment, and status and export work without it",
  async () => {
    const { url } = await startPostgres();
    const home = await homeOn(url);
    home.edit((text) => text.replace(/^store = .*/m, 'store = { env = "TW_STORE" }'));
    await fails(home.cli('export'), 2, 'store: the environment variable TW_STORE is not set');
    const witness = await home.spawn({ env: { TW_STORE: url } });
    assert.is(await statusOf(witness, log.body(0, 5)), 200);
    await succeeds(home.cli('status', '--check'));
    assert.match(await home.export(), '"size":"5"');
    home.append('broken');
    await fails(home.cli('status', '--check'), 1, /the config is broken[\s\S]*log.example/);
  },
  needsPostgres,
);
