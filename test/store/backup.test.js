import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { encodeHead } from '../../dist/lib/protocols/v0/heads.js';
import { importItems } from '../../dist/store/backup/import.js';
import { newStore } from '../support/core.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import {
  cli,
  fails,
  homeWithKeyOf,
  launch,
  MAIN,
  pushOnce,
  succeeds,
  witnessHome,
  witnessOf,
} from '../support/process.js';
import { referenceTree } from '../support/reference-tree.js';
import { ed25519Key, push, pushingLog, statusOf } from '../support/tlog.js';
import { rejection, savedForms, seed, tempDir, until } from '../support/tools.js';

const [log, listed] = [pushingLog(), pushingLog('listed.example')];
const records = (text) => text.slice(text.indexOf('\n'));

test('an export of a running witness restores everything, even without its logs in the config', async () => {
  const home = await witnessHome('--mldsa');
  const pulled = [await v0Log(home), await v0Log(home, { protocol: 'st/v0' })];
  writeFileSync(join(home.dir, 'list'), `logs/v0\n${listed.entry()}`);
  home.append(`${pulled.map((each) => each.table()).join('')}${log.table}[[log_list]]\nsource = "list"`);
  const witness = await home.spawn();
  await until(() => pulled.every((each) => each.hasCosignature()));
  for (const body of [log.body(0, 3), log.body(3, 5), log.fork().body(5, 5), listed.body(0, 9)])
    await push(witness, body);
  const out = join(tempDir(), 'export');
  await succeeds(home.cli('export', '--out', out));
  await fails(home.cli('export', '--out', out), 2, 'overwrites nothing');
  assert.is((await fetch(`${witness.url}/export`)).status, 404);
  const text = readFileSync(out, 'utf8');
  await fails(home.cli('import', out), 1, 'in use');
  await witness.stop();
  assert.is(records(await home.export()), records(text));

  const restored = await homeWithKeyOf(home);
  for (const saved of savedForms(text).slice(2)) await succeeds(restored.import(saved));
  assert.is(records(await restored.export()), records(text));
  const again = await restored.start();
  assert.equal(
    [await statusOf(again, listed.fork().body(0, 9)), await statusOf(again, listed.body(9, 10))],
    [409, 200],
  );
  await again.stop();
  restored.append((await v0Log(home, { protocol: 'st/v0' })).table());
  await fails(restored.cli('run'), 2, 'belongs to another st/v0 log');
});

test('import only moves forward, and writes nothing from a file that is damaged or in conflict', async () => {
  const witness = await witnessOf([log, listed]);
  await push(witness, listed.body(0, 1));
  await push(witness, log.body(0, 3));
  const early = await witness.home.export();
  await push(witness, log.body(3, 5));
  const late = await witness.home.export();

  const home = await homeWithKeyOf(witness.home);
  home.append(log.table);
  const flip = (text) => text.replace(/.(?=.{20}$)/s, (letter) => (letter === 'A' ? 'B' : 'A'));
  const changed = (field, change) =>
    late.replace(/^.*"head".*"size":"5".*$/m, (line) =>
      JSON.stringify({ ...JSON.parse(line), [field]: change(JSON.parse(line)[field]) }),
    );
  for (const [text, status, cause] of [
    [changed('signed', flip), 1, /line \d: the signature of "log.example\/a"/],
    [changed('cosignature', flip), 1, 'the signature of "test.example/w"'],
    [changed('size', () => '6'), 1, 'not what was signed'],
    [late.replace(/.*\n$/, ''), 2, 'cut short'],
    [late.replace(/.*"history".*\n/, ''), 2, 'lines, and this file has'],
    [late.replace('/v1', '/v2'), 2, 'line 1: format'],
    ['', 2, 'is empty'],
  ])
    await fails(home.import(text), status, cause);
  assert.not.match(await home.export(), '"head"');
  await fails((await witnessHome()).import(late), 2, 'the export of the key');

  for (const text of [early, late, early]) await succeeds(home.import(text));
  await fails(home.import(log.fork().litewitnessLine(3)), 1, 'conflict');
  await fails(home.import(log.litewitnessLine(9)), 1, '--unproven');
  assert.is(records(await home.export()), records(late));
  await succeeds(home.import(log.litewitnessLine(9), '--unproven'));
  assert.is((await push(await home.start(), log.body(5, 10))).text, '9\n');
});

test('an unsigned head from litewitness is held to, but is neither served nor evidence', async () => {
  const home = await witnessHome();
  await succeeds(
    launch(process.execPath, [MAIN, 'import', '-', '--config', home.config], {
      input: log.litewitnessLine(5),
    }).ended,
  );
  await succeeds((await homeWithKeyOf(home)).import(await home.export()));
  const witness = await home.start();
  assert.is((await fetch(`${witness.url}/${log.id}/checkpoint`)).status, 404);
  assert.equal(
    [await statusOf(witness, log.fork().body(5, 5)), await statusOf(witness, log.body(5, 5))],
    [422, 200],
  );
  const { trust, evidence } = await witness.api(`/logs/${log.id}`);
  assert.equal(
    [trust, evidence, (await witness.api(`/logs/${log.id}/history`)).items.length],
    ['imported', 0, 1],
  );
});

for (const protocol of ['sigsum/v0', 'st/v0']) {
  test(`moves in from the Python witness's signed-tree-head: ${protocol}`, async () => {
    const home = await witnessHome();
    const dev = await v0Log(home, { protocol });
    const file = savedForms(encodeHead(dev.adapter, dev.toSign))[4];
    await fails(home.import(file), 1, 'add its [[log]] table');
    home.append((await v0Log(home)).table() + dev.table());
    await succeeds(home.import(file));
    dev.fork();
    await fails(home.cli('run', '--once'), 1, 'root_mismatch');
    dev.unfork();
    await succeeds(home.cli('run', '--once'));
  });
}

test('recovery is explicit and states its risk, for an old copy and for a lost store', async () => {
  const first = await witnessOf([log]);
  const { home } = first;
  await first.stop();
  const old = join(tempDir(), 'old');
  cpSync(home.store, old, { recursive: true });
  const second = await home.start();
  await push(second, log.body(0, 5));
  const backup = await home.export();
  await second.stop();
  assert.match(await succeeds(home.cli('recover')), 'sound');

  for (const lost of [false, true]) {
    rmSync(home.store, { recursive: true });
    if (lost) await fails(home.cli('init', '--store-only'), 2, 'went backwards');
    else cpSync(old, home.store, { recursive: true });
    await fails(home.cli('recover'), 2, /cosign a fork.*--accept-risk/);
    await fails(home.cli('run'), 2, 'Recovery');
    await succeeds(home.cli('recover', '--accept-risk'));
    if (lost) await succeeds(home.cli('init', '--store-only'));
    await succeeds(home.import(backup));
    assert.is(records(await home.export()), records(backup));
  }
  assert.match(
    await succeeds(
      cli('init', '--name', 'a', '--dir', tempDir(), '--key', join(home.dir, 'keys/witness.key')),
    ),
    'import` first',
  );
});

test('a head without our cosignature never moves an imported one without --unproven', async () => {
  const home = await witnessHome();
  await succeeds(home.import(log.litewitnessLine(10)));
  await fails(home.import(log.fork().litewitnessLine(20)), 1, 'extends our size 10');
  const older = await home.import(log.litewitnessLine(7), '--json');
  assert.match(older.stderr, 'keeps no head of that size to compare');
  assert.equal(JSON.parse(older.stdout), {
    advanced: 0,
    unchanged: 1,
    logs: 1,
    evidence: 0,
    warnings: 1,
    not_in_config: [],
  });
  assert.equal(await pushOnce(home, log.fork().body(20, 21), log.body(10, 11)), [409, 200]);
});

test('evidence names the keys that signed it, also one that has left the config or the store has moved since', async () => {
  const [spare, next] = ['spare', 'next'].map((secret) =>
    pushingLog(log.origin, { key: ed25519Key(log.origin, { secret }) }),
  );
  const table = (...logs) =>
    `[[log]]\nprotocol = "tlog"\nvkey = ${JSON.stringify(logs.map(({ key }) => key.vkey))}\n`;
  const first = await witnessHome();
  first.append(table(log, next));
  assert.equal(await pushOnce(first, log.body(0, 5)), [200]);

  const home = await homeWithKeyOf(first);
  home.append(table(spare, next));
  await succeeds(home.import(await first.export('--retire')));
  const witness = await home.start();
  const notices = async () => (await witness.api(`/logs/${log.id}`)).notices.map(({ code }) => code);
  assert.equal(await notices(), ['key_gone']);
  for (const text of [
    witness.stderr,
    await succeeds(home.cli('status')),
    await (await fetch(`${witness.url}/logs/${log.id}`)).text(),
  ])
    assert.match(text, 'no longer configured');

  assert.is(await statusOf(witness, next.fork().body(5, 5)), 422);
  assert.equal((await witness.api(`/logs/${log.id}/evidence/1`)).log_keys, [next.key.vkey, log.key.vkey]);
  assert.is(await statusOf(witness, next.body(5, 6)), 200);
  assert.equal(await notices(), []);
  assert.equal(
    JSON.parse(await succeeds((await homeWithKeyOf(first)).import(await home.export(), '--json'))),
    {
      advanced: 1,
      unchanged: 0,
      logs: 0,
      evidence: 1,
      warnings: 0,
      not_in_config: [{ id: log.id, name: log.origin }],
    },
  );
});

test('a bad side record is left out with a warning, and blocks no head', async () => {
  const home = await witnessHome();
  await succeeds(home.import(listed.litewitnessLine(1)));
  home.append(log.table);
  await pushOnce(
    home,
    log.body(0, 3),
    log.body(3, 5),
    log.fork().body(5, 5),
    log.fork(referenceTree('other')).body(5, 7),
  );
  const damage = {
    log: { vkeys: ['nonsense'] },
    history: { size: '4' },
    head: { log_keys: ['nonsense'] },
  };
  let evidence = 0;
  const damaged = (await home.export()).replace(/.+/g, (text) => {
    const line = JSON.parse(text);
    if (line.type === 'evidence')
      line.evidence = evidence++ ? null : { ...line.evidence, kind: 'shrunk_tree' };
    return JSON.stringify({ ...line, ...damage[line.type] });
  });
  const restored = await homeWithKeyOf(home);
  restored.append(log.table);
  const { stdout, stderr } = await restored.import(damaged, '--json');
  const { not_in_config: lacking, ...tally } = JSON.parse(stdout);
  assert.equal(
    [tally, lacking.length],
    [{ advanced: 2, unchanged: 0, logs: 0, evidence: 0, warnings: 7 }, 1],
  );
  for (const what of ['a listed log', 'a head from history', 'an evidence record', "the log's keys"])
    assert.match(stderr, new RegExp(`line \\d+: left out ${what}`));
  assert.equal(await pushOnce(restored, log.fork().body(0, 9)), [409]);

  const oddKey = await restored.import(pushingLog('odd.example').litewitnessLine(4, ['odd+00000000+/w==']));
  assert.match(oddKey.stderr + oddKey.stdout, /has type 255.*\n.*lacks 1 log.*\n.*\nMoved 1 log/);
});

test('a per-log key gets one warning when it is new to a store, and its head moves even without it', async () => {
  const [home, spare] = [await witnessHome(), await witnessHome()];
  const dev = await v0Log(spare);
  const table = `${dev.table()}key = ${JSON.stringify(join(spare.dir, 'keys/witness.key'))}`;
  const warns = async (each) => (await each.cli('run', '--once')).stderr.includes('new to this store');
  home.append(table);
  assert.equal([await warns(home), await warns(home)], [true, false]);

  const moved = await homeWithKeyOf(home);
  await fails(
    moved.import(await home.export('--retire')),
    0,
    'without the signatures whose keys the config lacks',
  );
  moved.append(table);
  assert.not(await warns(moved));
  dev.fork();
  await fails(moved.cli('run', '--once'), 1, 'root_mismatch');
});

test('a file that changes between its two readings leaves the store blocked', async () => {
  const store = await newStore();
  const unsigned = { timestamp: null, signed: '', cosignature: '', cosigner: '', cosignedAt: 1n };
  const head = { protocol: 'tlog', size: 1n, root: seed(1), trust: 'imported', ...unsigned };
  const readings = [[{ type: 'head', id: log.id, head, history: [] }], []];
  const importing = importItems({ store, configured: new Map() }, () => readings.shift());
  assert.match((await rejection(importing)).message, 'has changed while it was read');
  assert.match((await rejection(store.check())).message, 'only a part of an import');
});
