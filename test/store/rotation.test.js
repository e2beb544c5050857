import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import { fails, homeOf, homeWithKeyOf, pushOnce, succeeds, witnessHome } from '../support/process.js';
import { pushingLog, statusOf } from '../support/tlog.js';

const [a, listed] = [pushingLog('a.example'), pushingLog('listed.example')];

test("a new key starts from an old witness's export, and cosigns only what extends it", async () => {
  const [old, next] = [await homeOf([a], '--mldsa'), await homeOf([a], '--mldsa')];
  const pulled = await v0Log(old, { protocol: 'st/v0', witnesses: [old.publicKey, next.publicKey] });
  writeFileSync(join(old.dir, 'list'), `logs/v0\n${listed.entry()}`);
  old.append(`${pulled.table()}[[log_list]]\nsource = "list"\n`);
  await succeeds(old.cli('run', '--once'));
  await pushOnce(old, a.body(0, 3), a.body(3, 5), a.fork().body(5, 5), listed.body(0, 7));
  const exported = await old.export('--retire');

  await fails(next.import(exported), 2, 'pass --as-pins');
  const { status, stdout, stderr } = await next.import(exported, '--as-pins');
  assert.equal(
    [status, /Pinned 3 logs.* 1 listed log.* 1 evidence/.test(stdout)],
    [0, true],
    stdout + stderr,
  );
  assert.match(stderr, new RegExp(`^treewitness: the config lacks 1 log .*\n  st/v0 log ${pulled.id}\n$`));
  next.append(pulled.table());
  pulled.fork();
  await fails(next.cli('run', '--once'), 1, 'root_mismatch');
  pulled.unfork();
  await succeeds(next.cli('run', '--once'));

  const witness = await next.start();
  const { trust, head, evidence } = await witness.api(`/logs/${a.id}`);
  assert.equal([trust, head.size, head.cosigned, evidence], ['pinned', '5', null, 1]);
  assert.is((await fetch(`${witness.url}/${a.id}/checkpoint`)).status, 404);
  const statuses = [];
  for (const body of [
    a.fork().body(0, 9),
    a.fork().body(5, 9),
    a.body(5, 9),
    listed.fork().body(7, 9),
    listed.body(7, 9),
  ])
    statuses.push(await statusOf(witness, body));
  assert.equal(statuses, [409, 422, 200, 422, 200]);
  await witness.stop();
  assert.equal(JSON.parse((await next.export()).split('\n')[0]).handovers ?? [], []);
});

test('--as-pins refuses a key that the old store has used, and overrules neither a head nor a pin', async () => {
  const old = await homeOf([a], '--mldsa');
  await pushOnce(old, a.body(0, 5));
  const exported = await old.export();
  const sharing = await homeOf([a], '--mldsa');
  cpSync(join(old.dir, 'keys/witness-mldsa.key'), join(sharing.dir, 'keys/witness-mldsa.key'));
  const borrowing = await witnessHome();
  borrowing.append(`${(await v0Log(old)).table()}key = "${join(old.dir, 'keys/witness.key')}"\n`);
  const later = await homeOf([
    { table: `${(await v0Log(old)).table()}enabled = false\nkey = "${join(old.dir, 'keys/witness.key')}"` },
  ]);
  const [forked, behind, retired] = [await homeOf([a]), await homeOf([a]), await homeOf([a])];
  await pushOnce(forked, a.fork().body(0, 5));
  await pushOnce(behind, a.fork().body(0, 2));
  await retired.export('--retire');
  for (const [home, status, message] of [
    [await homeWithKeyOf(old), 2, '--as-pins is only for a new key'],
    [sharing, 2, 'has used our mldsa_key'],
    [borrowing, 2, 'has used our key for the log'],
    [later, 2, 'has used our key for the log'],
    [forked, 1, 'at size 5 we hold'],
    [behind, 1, 'nothing proves that size 5 extends our size 2'],
    [
      await homeOf([{ table: a.table + a.fork().pin(3) }]),
      1,
      'nothing proves that size 5 extends our size 3',
    ],
    [retired, 2, 'was retired'],
  ])
    await fails(home.import(exported, '--as-pins'), status, message);
});

test('import names the logs that nothing would serve, and no other', async () => {
  const [off, logs] = [
    pushingLog('off.example'),
    Array.from({ length: 22 }, (_, n) => pushingLog(`log${n}.example`)),
  ];
  const home = await homeOf([a, { table: `${off.table}enabled = false\n` }]);
  const lines =
    [a, off, ...logs].map((log) => log.litewitnessLine(5, [])).join('') + listed.litewitnessLine(5);
  const { stdout, stderr } = await home.import(lines, '--json');
  assert.equal(
    JSON.parse(stdout).not_in_config,
    logs.map(({ id, origin }) => ({ id, name: origin })),
  );
  assert.match(stderr, /no key for 22 logs.*\n {2}log0.example\n[\s\S]*log19.example\n {2}and 2 more/);
  assert.is((await home.import(listed.litewitnessLine(5))).stderr, '');
});
