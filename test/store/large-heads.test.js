import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { homeWithKeyOf, succeeds, witnessOf } from '../support/process.js';
import { referenceTree } from '../support/reference-tree.js';
import { pushingLog, statusOf } from '../support/tlog.js';

const MIB = 2 ** 20;
const extension = `${'é'.repeat(62_000)}\n`;

/** Every item of a list, in pages that must each be small. */
async function itemsOf(witness, path) {
  const all = [];
  for (let cursor = ''; ; ) {
    const text = await (await fetch(`${witness.url}/api/v1${path}?limit=1000${cursor}`)).text();
    assert.ok(Buffer.byteLength(text) < 1.01 * MIB, `a page of ${path} has ${Buffer.byteLength(text)} bytes`);
    const { items, next } = JSON.parse(text);
    all.push(...items);
    if (next === null) return all;
    cursor = `&cursor=${next}`;
  }
}

test('large heads shorten a history, and every list of them comes in small pages', async () => {
  const logs = Array.from({ length: 12 }, (_, index) => pushingLog(`${index}.example`));
  const witness = await witnessOf(logs);
  const [log] = logs;
  for (const each of logs) assert.is(await statusOf(witness, each.body(0, 1, extension)), 200);
  for (let size = 2; size <= 60; size++)
    assert.is(await statusOf(witness, log.body(size - 1, size, extension)), 200);
  for (let size = 61; size <= 70; size++)
    await statusOf(witness, log.fork(referenceTree(`fork ${size}`)).body(60, size, extension));
  assert.is(await statusOf(witness, log.body(60, 61)), 200);

  // 4 MiB beyond 8 KiB each is 36 of them, and the oldest may reach past that.
  const kept = Array.from({ length: 38 }, (_, index) => String(61 - index));
  const sizes = async (each) => (await itemsOf(each, `/logs/${log.id}/history`)).map(({ size }) => size);
  assert.equal(await sizes(witness), kept);
  assert.equal(
    (await itemsOf(witness, '/logs')).map(({ id }) => id),
    logs.map(({ id }) => id),
  );
  const evidence = (each) => itemsOf(each, `/logs/${log.id}/evidence`);
  assert.is((await evidence(witness)).length, 3);

  // Format 1 kept 16 records of any size.
  const lines = (await witness.home.export()).trim().split('\n').slice(0, -1);
  for (let size = 50; size < 57; size++) {
    const reply = await fetch(`${witness.url}/api/v1/logs/${log.id}/check`, {
      method: 'POST',
      body: log.fork().note(size, extension),
    });
    lines.push(JSON.stringify({ type: 'evidence', evidence: (await reply.json()).evidence }));
  }
  lines.push(JSON.stringify({ type: 'end', lines: lines.length + 1 }));
  const moved = await homeWithKeyOf(witness.home);
  moved.append(log.table);
  assert.match(await succeeds(moved.import(lines.join('\n'))), 'Moved 12 logs');
  const again = await moved.start();
  assert.is(new Set((await evidence(again)).map(({ heads }) => heads[1].size)).size, 10);
  assert.is(await statusOf(again, log.body(61, 62, extension)), 200);
  assert.equal(await sizes(again), ['62', ...kept.slice(0, -1)]);
});
