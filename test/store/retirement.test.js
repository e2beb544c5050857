import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import {
  fails,
  homeWithKeyOf,
  launch,
  MAIN,
  preloading,
  pushOnce,
  succeeds,
  witnessHome,
  witnessOf,
} from '../support/process.js';
import { push, pushingLog } from '../support/tlog.js';
import { tempFile } from '../support/tools.js';

const log = pushingLog();

async function successorOf(home, file) {
  const next = await homeWithKeyOf(home);
  next.append(log.table);
  const { stderr } = await next.import(file);
  assert.is(stderr, '');
  return next;
}

test("only its successor's retiring export brings a retired store back", async () => {
  const witness = await witnessOf([log]);
  const first = witness.home;
  await push(witness, log.body(0, 5));
  const backup = await first.export();
  await fails(first.cli('export', '--retire'), 1, 'in use');
  await witness.stop();
  const retiring = await first.export('--retire');
  const second = await successorOf(first, retiring);
  assert.equal(await pushOnce(second, log.body(5, 9)), [200]);

  for (const [file, reason] of [
    [retiring, 'the file that retired it'],
    [backup, 'does not come from there'],
    [log.litewitnessLine(5), 'does not come from there'],
    [await (await homeWithKeyOf(first)).export('--retire'), 'does not come from there'],
    [await second.export(), 'without --retire'],
  ])
    await fails(first.import(file), 2, reason);
  for (const command of [['run'], ['export'], ['export', '--retire'], ['recover', '--moved']])
    await fails(first.cli(...command), 2, 'was retired');

  const third = await successorOf(first, await second.export('--retire'));
  const back = await third.export('--retire');
  await succeeds(first.import(back));
  assert.equal(await pushOnce(first, log.fork().body(5, 10), log.body(9, 10)), [409, 200]);
  await first.export('--retire');
  await fails(first.import(back), 2, 'does not come from there');
});

test('a retirement whose export fails can be finished, and a bad path retires nothing', async () => {
  const home = await witnessHome();
  home.append(log.table);
  await fails(home.cli('export', '--retire', '--out', `${home.dir}/no/such`), 2, 'no such folder');
  assert.equal(await pushOnce(home, log.body(0, 5)), [200]);
  const toFullDisk = [
    '-c',
    'exec "$@" >/dev/full',
    'sh',
    process.execPath,
    MAIN,
    'export',
    '--retire',
    '-c',
    home.config,
  ];
  await fails(launch('sh', toFullDisk).ended, 1, /no space left.*run this again\.\n$/);
  await fails(home.cli('run'), 2, 'is retired, and its export is not whole');
  assert.equal(await pushOnce(await successorOf(home, await home.export('--retire')), log.body(5, 6)), [200]);
});

test('only the same file finishes an interrupted import', async () => {
  const home = await witnessHome();
  const file = log.litewitnessLine(5);
  const crashing = preloading(`
    import { RecordStore } from '${new URL('../../dist/store/store.js', import.meta.url)}';
    RecordStore.prototype.restore = () => process.exit(9);`);
  await fails(
    launch(process.execPath, [MAIN, 'import', tempFile(file), '-c', home.config], crashing).ended,
    9,
    '',
  );
  await fails(home.import(pushingLog('other.example').litewitnessLine(1)), 2, 'This is another file');
  for (const command of [['run'], ['export', '--retire']])
    await fails(home.cli(...command), 2, 'part of an import');
  await succeeds(home.import(`\uFEFF${file.trim()}\r\n`));
  assert.equal(await pushOnce(home, log.fork().body(0, 6)), [409]);
});

test('import warns of an export that did not retire its store', async () => {
  const home = await witnessHome();
  await succeeds(home.import(log.litewitnessLine(5)));
  await fails(
    (await homeWithKeyOf(home)).import(await home.export()),
    0,
    'does not show that its store was retired',
  );
});

test('import warns if the new store has cosigned before it', async () => {
  const old = await witnessHome();
  const early = await homeWithKeyOf(old);
  for (const home of [old, early]) home.append(log.table);
  await pushOnce(old, log.body(0, 10));
  await pushOnce(early, log.fork().body(0, 5));
  await fails(early.import(await old.export('--retire')), 0, `for the log ${log.origin} without knowing`);
});
