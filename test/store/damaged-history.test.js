import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { fails, homeOf, homeWithKeyOf, pushOnce, succeeds } from '../support/process.js';
import { push, pushingLog, statusOf } from '../support/tlog.js';
import { until } from '../support/tools.js';

const log = pushingLog();
const [SIZE, SECTOR] = [200, 4096];
const WARNING = `a part of the history of the log ${log.id} is damaged`;

/** Gives a store in which one sector of the table with its history is zeroed. `place` is a share of that file. */
async function damagedAt(place) {
  const home = await homeOf([log]);
  await pushOnce(home, ...Array.from({ length: SIZE }, (_, size) => log.body(size, size + 1)));
  // An opening writes LevelDB's log out as a table.
  await pushOnce(home);
  const [table] = readdirSync(home.store)
    .filter((name) => name.endsWith('.ldb'))
    .map((name) => join(home.store, name))
    .sort((a, b) => statSync(b).size - statSync(a).size);
  const bytes = readFileSync(table);
  const start = Math.floor((bytes.length * place) / SECTOR) * SECTOR;
  writeFileSync(table, bytes.fill(0, start, start + SECTOR));
  return home;
}

const keptSizes = async (witness) =>
  (await witness.api(`/logs/${log.id}/history?limit=1000`)).items.map(({ size }) => Number(size));

test('damaged history costs only itself, with a warning, and the store still moves', async () => {
  const home = await damagedAt(0.75);
  const witness = await home.start();
  const kept = await keptSizes(witness);
  assert.ok(kept.length > SIZE * 0.7 && kept.length < SIZE, `${kept.length} are kept`);
  for (let old = 1; old < SIZE; old++) {
    assert.is((await push(witness, log.body(old, SIZE))).text, `${SIZE}\n`);
    const { status } = await fetch(`${witness.url}/api/v1/logs/${log.id}/history/${old}`);
    assert.is(status, kept.includes(old) ? 200 : 404, `size ${old}`);
  }
  assert.is((await fetch(`${witness.url}/logs/${log.id}`)).status, 200);
  await home.export();
  await witness.stop();
  assert.is(witness.lines().filter(({ msg }) => msg.includes(WARNING)).length, 1);

  await fails(home.cli('recover'), 0, 'The history of 1 log is damaged');
  const retiring = await home.cli('export', '--retire');
  await fails(retiring, 0, WARNING);
  const successor = await homeWithKeyOf(home);
  successor.append(log.table);
  await succeeds(successor.import(retiring.stdout));
  assert.equal(await keptSizes(await successor.start()), kept);
});

test('a compaction that meets damaged history does not end all writes', async () => {
  const home = await damagedAt(0.75);
  // Each start makes a table, and four of those are compacted.
  for (let size = SIZE; size < SIZE + 8; size++) {
    const witness = await home.start();
    await until(async () => (await statusOf(witness, log.body(size, size + 1))) === 200);
    await witness.stop();
  }
  assert.ok(readdirSync(home.store).includes('lost'), 'LevelDB has set the damaged table aside');
  const witness = await home.start();
  assert.is((await push(witness, log.fork().body(SIZE, SIZE + 20))).text, `${SIZE + 8}\n`);
  assert.ok((await keptSizes(witness)).length > SIZE * 0.7);
});
