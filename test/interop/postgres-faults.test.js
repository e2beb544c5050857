// Retirement, restores and the server's settings, against a real PostgreSQL.

import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { createMldsaKey } from '../../dist/keys/files/mldsa.js';
import { importItems } from '../../dist/store/backup/import.js';
import { retire } from '../../dist/store/backup/retirement.js';
import { openStore } from '../../dist/store/open.js';
import { after } from '../support/harness.js';
import { holding, log, many, onPostgres } from '../support/on-postgres.js';
import { dump, restoreDump, urlAt } from '../support/postgres.js';
import {
  cli,
  fails,
  health,
  homeAt,
  homeWithKeyOf,
  preloading,
  pushOnce,
  replicaOf,
  succeeds,
} from '../support/process.js';
import { push, signSubtree, statusOf } from '../support/tlog.js';
import { rejection, sleep, tempDir, until } from '../support/tools.js';

const BACKENDS = "SELECT FROM pg_stat_activity WHERE application_name = 'treewitness'";

const bareHead = (size) => ({
  ...log.tree.head(size),
  protocol: 'tlog',
  timestamp: null,
  signed: '',
  cosignature: '',
  cosigner: '',
  cosignedAt: 1n,
  trust: 'imported',
});

onPostgres('retiring stops a running replica, and a successor brings it back', async (_, home) => {
  const replica = await replicaOf(home).start();
  await push(replica, log.body(0, 5));
  const file = await home.export('--retire');
  const { status, text } = await push(replica, log.body(5, 6));
  assert.match(`${status} ${text}`, '503 the store was retired');
  assert.equal([await health(replica), await statusOf(replica, log.body(5, 5))], [503, 503]);

  const next = await homeWithKeyOf(home);
  next.append(log.table);
  await succeeds(next.import(file));
  await pushOnce(next, log.body(5, 9));
  await succeeds(home.import(await next.export('--retire')));
  assert.equal(
    [await statusOf(replica, log.fork().body(5, 10)), await statusOf(replica, log.body(9, 10))],
    [409, 200],
  );
});

onPostgres(
  'a running replica signs no subtree from the moment that the store is retired',
  async (postgres, home) => {
    createMldsaKey(join(home.dir, 'keys/mldsa.key'));
    home.set('mldsa_key = "keys/mldsa.key"');
    const replica = await replicaOf(home).start();
    const body = log.subtreeBody(0, 4, 5, (await push(replica, log.body(0, 5))).text);
    const store = await openStore({ store: postgres.url, localState: home.config }, home.publicKey);
    after(() => store.close());
    assert.is((await signSubtree(replica, body)).status, 200);
    await retire(store.status, async () => {});
    const { status, text } = await signSubtree(replica, body);
    assert.match(`${status} ${text}`, '503 the store was retired');
  },
);

onPostgres(
  'a commit under way is in the retiring export, and one that waits behind it fails',
  async (postgres, home) => {
    // It would let a commit that waits for a lock go by what it saw before.
    await postgres.set({ default_transaction_isolation: 'repeatable read' });
    const witness = await replicaOf(home).start();
    for (const each of [log, many[0]]) await push(witness, each.body(0, 5));
    const store = await openStore({ store: postgres.url, localState: home.config }, home.publicKey);
    after(() => store.close());
    const waiting = (count) =>
      until(
        async () =>
          (await postgres.query(`${BACKENDS} AND wait_event_type = 'Lock' AND query NOT LIKE '%probe%'`))
            .rowCount >= count,
      );

    const releaseRow = await holding(
      postgres,
      `SELECT FROM treewitness_rows WHERE key = 'head/${log.id}' FOR UPDATE`,
    );
    const early = statusOf(witness, log.body(5, 6));
    await waiting(1);
    let exported;
    const retiring = retire(store.status, async () => {
      exported = [(await store.head(log.id)).size, (await store.head(many[0].id)).size];
    });
    await waiting(2);
    const late = statusOf(witness, many[0].body(5, 6));
    await waiting(3);
    await releaseRow();
    await retiring;
    assert.equal([await early, await late, exported], [200, 503, [6n, 5n]]);
  },
);

onPostgres(
  'a new replica starts with one warning, and a copied guard or a restored dump waits',
  async (postgres, home) => {
    const replica = replicaOf(home);
    const warns = async (each) => (await each.cli('run', '--once')).stderr.includes('had no guard');
    assert.equal([await warns(home), await warns(replica), await warns(replica)], [false, true, false]);
    await fails(replicaOf(home).cli('export'), 0, 'had no guard');

    const copy = homeAt(tempDir());
    cpSync(home.dir, copy.dir, { recursive: true });
    await fails(copy.cli('run'), 2, 'guard is a copy');

    await pushOnce(home, log.body(0, 5));
    await restoreDump(postgres.url, await dump(postgres.url));
    rmSync(`${home.config}.guard`);
    await fails(home.cli('run'), 2, 'the PostgreSQL store is a copy');
    await succeeds(home.cli('recover', '--moved'));
    assert.equal(await pushOnce(replica, log.body(5, 6)), [200]);
  },
);

onPostgres(
  'no reload of the settings makes a running replica release what it could lose',
  async (postgres, home) => {
    const witness = await home.start();
    await push(witness, log.body(0, 1));
    await postgres.query(
      'CREATE SCHEMA old; CREATE TABLE old.treewitness_rows (LIKE treewitness_rows INCLUDING ALL)',
    );
    await postgres.set({
      synchronous_commit: 'off',
      wal_writer_delay: '10s',
      search_path: 'old',
      array_nulls: 'off',
    });
    for (let size = 2; size <= 7; size++) assert.is(await statusOf(witness, log.body(size - 1, size)), 200);
    await postgres.crash();
    await postgres.start();
    assert.is((await push(witness, log.fork().body(0, 9))).text, '7\n');

    for (const [name, bad, good] of [
      ['fsync', 'off', 'on'],
      ['zero_damaged_pages', 'on', 'off'],
      ['ignore_checksum_failure', 'on', 'off'],
    ]) {
      assert.is(await health(witness), 200);
      await postgres.set({ [name]: bad });
      assert.match((await push(witness, log.body(7, 8))).text, `has ${name} ${bad}`);
      await postgres.set({ [name]: good });
    }
    assert.is(await statusOf(witness, log.body(7, 8)), 200);
  },
);

onPostgres(
  'a commit whose wait for the standby was cancelled is released by no replica and no route',
  async (postgres, home) => {
    await postgres.set({ client_min_messages: 'error' });
    const replicas = [await home.start(), await replicaOf(home).start()];
    await postgres.set({ synchronous_standby_names: 'absent' });
    let cancelling = true;
    const canceller = (async () => {
      while (cancelling) await postgres.cancelWaitsForStandby();
    })();
    const served = ({ url }) => fetch(`${url}/${log.id}/checkpoint`).then(({ status }) => status);
    const statuses = [await statusOf(replicas[0], log.body(0, 5))];
    const visible = (await postgres.query("SELECT FROM treewitness_rows WHERE key LIKE 'head/%'")).rowCount;
    for (const replica of replicas)
      statuses.push(await statusOf(replica, log.body(5, 5)), await served(replica));
    cancelling = false;
    await canceller;
    assert.equal([visible, statuses], [1, [503, 503, 503, 503, 503]]);
    await postgres.set({ synchronous_standby_names: '' });
    assert.is(await served(replicas[1]), 200);
  },
);

for (const [fault, begin] of [
  ['a table is locked', (postgres) => holding(postgres, 'LOCK TABLE treewitness_rows IN EXCLUSIVE MODE')],
  [
    'the standby is away',
    (postgres) =>
      postgres
        .set({ synchronous_standby_names: 'absent' })
        .then(() => () => postgres.set({ synchronous_standby_names: '' })),
  ],
]) {
  onPostgres(`while ${fault}, our backends on the server stay few`, async (postgres, home) => {
    const witness = await home.start();
    const end = await begin(postgres);
    const deadline = performance.now() + 17_000;
    const pushers = many.map(async (each, index) => {
      // Pushes that come together share a connection, and would put no strain on the server.
      await sleep(index * 80);
      while (performance.now() < deadline) {
        assert.is(await statusOf(witness, each.body(0, 1)), 503);
        await sleep(200);
      }
    });
    let most = 0;
    for (; performance.now() < deadline; await sleep(250))
      most = Math.max(most, (await postgres.query(BACKENDS)).rowCount);
    await Promise.all(pushers);
    assert.ok(most >= 8 && most <= 40, `${most} backends`);
    assert.is(await health(witness), 503);
    await end();
    await until(async () => (await statusOf(witness, log.body(0, 1))) === 200);
  });
}

onPostgres(
  'refuses an unlogged table and a policy that hides rows, and warns of doubtful settings',
  async (postgres, home) => {
    await postgres.set({ full_page_writes: 'off' });
    await postgres.startStandby();
    await fails(
      home.cli('run', '--once'),
      0,
      /full_page_writes off[\s\S]*synchronous_standby_names is empty/,
    );
    for (const table of ['treewitness_rows', 'treewitness_side']) {
      await postgres.query(`ALTER TABLE ${table} SET UNLOGGED`);
      await fails(home.cli('run'), 1, 'is unlogged');
      await postgres.query(`ALTER TABLE ${table} SET LOGGED`);
    }
    await postgres.query(`
    CREATE ROLE plain LOGIN;
    GRANT ALL ON treewitness_rows, treewitness_side TO plain`);
    home.edit((text) => text.replace(postgres.url, urlAt(postgres.port).replace('witness:', 'plain:')));
    await succeeds(home.import(log.litewitnessLine(5)));
    assert.not.match((await home.cli('run', '--once')).stderr, 'copies_undetected');
    await postgres.query('ALTER TABLE treewitness_rows ENABLE ROW LEVEL SECURITY');
    await fails(home.cli('run'), 1, 'row-level security');
  },
);

onPostgres('a replica comes back by itself after its guard could not be written', async (_, home) => {
  const full = `${tempDir()}/full`;
  const witness = await home.spawn(
    preloading(`
      import fs from 'node:fs';
      import { syncBuiltinESMExports } from 'node:module';
      const { writeSync } = fs;
      fs.writeSync = (fd, text, ...rest) => {
        if (String(text).includes('treewitness commits') && fs.existsSync('${full}'))
          throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' });
        return writeSync(fd, text, ...rest);
      };
      syncBuiltinESMExports();`),
  );
  cpSync(home.config, full);
  assert.match((await push(witness, log.body(0, 5))).text, 'the guard has failed: ENOSPC');
  assert.equal([await statusOf(witness, log.body(5, 5)), await health(witness)], [503, 503]);
  rmSync(full);
  assert.equal([await statusOf(witness, log.body(5, 6)), await health(witness)], [200, 200]);
});

onPostgres(
  'a dump that is restored under running replicas stops even one that saw nothing newer',
  async (postgres, home) => {
    const [busy, idle] = [await home.start(), await replicaOf(home).start()];
    await push(busy, log.body(0, 10));
    const backup = await dump(postgres.url);
    await push(busy, log.body(10, 20));
    await restoreDump(postgres.url, backup);
    for (const replica of [idle, idle, idle, busy])
      assert.is(await statusOf(replica, log.forkAfter10().body(10, 20)), 503);
  },
);

onPostgres('one config moves from one database to another, with a new guard', async (postgres, home) => {
  await pushOnce(home, log.body(0, 5));
  const file = await home.export('--retire');
  await postgres.query('CREATE DATABASE next');
  home.edit((text) => text.replace(postgres.url, urlAt(postgres.port, 'next')));
  await fails(home.cli('init', '--store-only'), 2, 'went backwards');
  home.set('guard = "next.guard"');
  await succeeds(home.cli('init', '--store-only'));
  await succeeds(home.import(file));
  assert.equal(await pushOnce(home, log.fork().body(0, 6), log.body(5, 6)), [409, 200]);
});

onPostgres(
  'an import that a replica overtakes fails, and leaves the store in service',
  async (postgres, home) => {
    const witness = await replicaOf(home).start();
    const store = await openStore({ store: postgres.url, localState: home.config }, home.publicKey);
    after(() => store.close());
    const head = bareHead(20n);
    async function* items() {
      yield { type: 'head', id: log.id, head, history: [] };
      await push(witness, log.body(0, 5));
    }
    assert.match(
      (await rejection(importItems({ store, configured: new Map() }, items))).message,
      'extends our size 5',
    );
    assert.is(await statusOf(witness, log.body(5, 6)), 200);
  },
);

onPostgres(
  'groups of two replicas that race for the same rows have one winner for each',
  async (postgres, home) => {
    const open = (localState) => openStore({ store: postgres.url, localState }, home.publicKey);
    const stores = [await open(home.config), await open(replicaOf(home).config)];
    for (const store of stores) after(() => store.close());
    const ids = Array.from({ length: 100 }, (_, index) => `log${index}`);
    for (let round = 1n; round <= 10n; round++) {
      const lasts = await Promise.all(ids.map((id) => stores[0].head(id)));
      const racers = [0, 1, 0, 1].map(async (replica, racer) => {
        const head = { ...bareHead(round), signed: `${racer}`, cosignature: 'ours' };
        const order = replica === 0 ? [...ids.keys()] : [...ids.keys()].reverse();
        const won = await Promise.all(order.map((at) => stores[replica].commit(ids[at], lasts[at], head)));
        return order.filter((_, place) => won[place]).map((at) => `${ids[at]} ${racer} ${racer}`);
      });
      const winners = (await Promise.all(racers)).flat();
      const stored = ids.map(async (id) => {
        const head = await stores[1].head(id);
        const kept = (await stores[1].history(id, head).around(round)).at(-1);
        return `${id} ${head.signed} ${kept.signed}`;
      });
      assert.equal(winners.sort(), (await Promise.all(stored)).sort());
    }
  },
);

onPostgres(
  'a database that is not UTF-8 is refused by name, and its store can still move',
  async (postgres, home) => {
    await postgres.query("CREATE DATABASE narrow ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0");
    const url = urlAt(postgres.port, 'narrow');
    await fails(cli('init', '--name', 'w', '--dir', tempDir(), '--store', url), 2, 'has the encoding LATIN1');

    await succeeds(home.import(log.litewitnessLine(5)));
    await restoreDump(url, await dump(postgres.url));
    home.edit((text) => text.replace(postgres.url, url));
    await succeeds(home.cli('recover', '--moved'));
    await fails(home.cli('run'), 2, 'has the encoding LATIN1');
    const successor = await homeWithKeyOf(home);
    await succeeds(successor.import(await home.export('--retire')));
    assert.equal(await pushOnce(successor, log.body(5, 6)), [200]);
  },
);

onPostgres('a zeroed sector of history costs only that history, with a warning', async (postgres, home) => {
  await succeeds(home.import(log.litewitnessLine(0)));
  await pushOnce(home, ...Array.from({ length: 100 }, (_, size) => log.body(size, size + 1)));
  await postgres.query('CHECKPOINT');
  const where =
    "SELECT current_setting('data_directory') || '/' || pg_relation_filepath('treewitness_side') AS file";
  const [{ file }] = (await postgres.query(where)).rows;
  await postgres.crash();
  writeFileSync(file, readFileSync(file).fill(0, 3 * 8192, 3 * 8192 + 4096));
  await postgres.start();

  const witness = await home.start();
  for (let old = 1; old < 100; old++) assert.is(await statusOf(witness, log.body(old, 100)), 409);
  assert.is(await statusOf(witness, log.body(100, 101)), 200);
  const { length } = (await witness.api(`/logs/${log.id}/history?limit=1000`)).items;
  assert.ok(length > 70 && length < 101, `${length} are kept`);
  await witness.stop();
  await fails(home.cli('recover'), 0, 'The history of 1 log is damaged');
  await succeeds((await homeWithKeyOf(home)).import(await home.export('--retire')));
});

onPostgres('commits that each prune a long history go in small groups', async (postgres, home) => {
  const store = await openStore(
    { store: postgres.url, localState: home.config, history_limit: 1 },
    home.publicKey,
  );
  after(() => store.close());
  const head = bareHead(1n);
  const last = { ...head, history: [0, 1000], excess: 0, grewAt: 1n, revision: 0 };
  await Promise.all(many.map(({ id }) => store.commit(id, last, head)));
  const commits = await postgres.query(
    "SELECT DISTINCT xmin::text FROM treewitness_rows WHERE key LIKE 'head/%'",
  );
  assert.ok(commits.rowCount >= 7, `${commits.rowCount} commits`);
});
