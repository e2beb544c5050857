import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { encodeHead } from '../dist/formats/v0/heads.js';
import { test } from './support/harness.js';
import { v0Log } from './support/logs.js';
import {
  cli,
  fails,
  homeWithKeyOf,
  launch,
  MAIN,
  succeeds,
  witnessHome,
  witnessOf,
} from './support/process.js';
import { push, pushingLog, statusOf } from './support/tlog.js';
import { base64, savedForms, tempDir, tempFile, until } from './support/tools.js';

const [log, listed] = [pushingLog(), pushingLog('listed.example')];
const exportOf = (home) => succeeds(home.cli('export'));
const records = (text) => text.slice(text.indexOf('\n'));
const importInto = (home, text, ...flags) => home.cli('import', tempFile(text), ...flags);
const litewitnessLine = (branch, size) =>
  `${JSON.stringify({ origin: log.origin, size, root_hash: base64(branch.tree.head(BigInt(size)).root), keys: [log.key.vkey], bastions: [] })}\n`;

test('an export of a running witness restores everything, even without its logs in the config', async () => {
  const home = await witnessHome('--mldsa');
  const pulled = [await v0Log(home), await v0Log(home, { protocol: 'st/v0' })];
  writeFileSync(join(home.dir, 'list'), `logs/v0\n${listed.entry()}`);
  home.append(`${pulled.map((each) => each.table()).join('')}${log.table}[[log_list]]\nsource = "list"`);
  const witness = await home.start();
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
  assert.is(records(await exportOf(home)), records(text));

  const restored = await homeWithKeyOf(home);
  for (const saved of savedForms(text).slice(2)) await succeeds(importInto(restored, saved));
  assert.is(records(await exportOf(restored)), records(text));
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
  const early = await exportOf(witness.home);
  await push(witness, log.body(3, 5));
  const late = await exportOf(witness.home);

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
    await fails(importInto(home, text), status, cause);
  assert.not.match(await exportOf(home), '"head"');
  await fails(importInto(await witnessHome(), late), 2, 'the export of the key');

  for (const text of [early, late, early]) await succeeds(importInto(home, text));
  await fails(importInto(home, litewitnessLine(log.fork(), 3)), 1, 'conflict');
  await fails(importInto(home, litewitnessLine(log, 9)), 1, '--unproven');
  assert.is(records(await exportOf(home)), records(late));
  await succeeds(importInto(home, litewitnessLine(log, 9), '--unproven'));
  assert.is((await push(await home.start(), log.body(5, 10))).text, '9\n');
});

test('an unsigned head from litewitness is held to, but is neither served nor evidence', async () => {
  const home = await witnessHome();
  await succeeds(
    launch(process.execPath, [MAIN, 'import', '-', '--config', home.config], {
      input: litewitnessLine(log, 5),
    }).ended,
  );
  await succeeds(importInto(await homeWithKeyOf(home), await exportOf(home)));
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
    const file = savedForms(encodeHead(dev.keys, dev.toSign))[4];
    await fails(importInto(home, file), 1, 'add its [[log]] table');
    home.append((await v0Log(home)).table() + dev.table());
    await succeeds(importInto(home, file));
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
  const backup = await exportOf(home);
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
    await succeeds(importInto(home, backup));
    assert.is(records(await exportOf(home)), records(backup));
  }
  assert.match(
    await succeeds(
      cli('init', '--name', 'a', '--dir', tempDir(), '--key', join(home.dir, 'keys/witness.key')),
    ),
    'import` first',
  );
});

test('a retired store, and one with half an import, are refused', async () => {
  const witness = await witnessOf([log]);
  await push(witness, log.body(0, 5));
  await fails(witness.home.cli('export', '--retire'), 1, 'in use');
  await witness.stop();
  const file = tempFile(await succeeds(witness.home.cli('export', '--retire')));
  await fails(witness.home.cli('run'), 2, 'retired');

  const home = await homeWithKeyOf(witness.home);
  const crash = `import { RecordStore } from '${new URL('../dist/store/store.js', import.meta.url)}'; RecordStore.prototype.restore = () => process.exit(9);`;
  await fails(
    launch(process.execPath, [
      '--import',
      `data:text/javascript,${crash}`,
      MAIN,
      'import',
      file,
      '--config',
      home.config,
    ]).ended,
    9,
    '',
  );
  await fails(home.cli('run'), 2, 'part of an import');
  await succeeds(home.cli('import', file));
  await succeeds(home.cli('run', '--once'));
});

test('import does not undo a trusted_head', async () => {
  const home = await witnessHome();
  home.append(`${log.table}trusted_head = { size = 5, root = "${base64(log.tree.head(5n).root)}" }`);
  await fails(importInto(home, litewitnessLine(log.fork(), 5)), 1, 'conflict');
  await fails(importInto(home, litewitnessLine(log.fork(), 6)), 1, '--unproven');
  await succeeds(importInto(home, litewitnessLine(log, 0)));
  assert.is(await statusOf(await home.start(), log.fork().body(0, 5)), 409);
});
