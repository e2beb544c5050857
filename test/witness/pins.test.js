import * as assert from 'uvu/assert';
import { TiledDevLog } from '../../dist/dev-log/tiled.js';
import { test } from '../support/harness.js';
import { host, v0Log } from '../support/logs.js';
import { fails, homeWithKeyOf, pushOnce, succeeds, witnessHome } from '../support/process.js';
import { push, pushingLog, statusOf } from '../support/tlog.js';
import { hex } from '../support/tools.js';

const [log, other] = [pushingLog(), pushingLog('other.example')];
const branch = log.forkAfter10();

async function pinnedAhead() {
  const home = await witnessHome();
  home.append(other.table + log.table);
  assert.equal(await pushOnce(home, log.body(0, 10)), [200]);
  home.append(log.pin(20));
  return home;
}

test('an imported head at or below the pin is stored, and outlasts the pin', async () => {
  for (const size of [5, 3]) {
    const home = await witnessHome();
    home.append(log.table + log.pin(5));
    await fails(home.import(log.fork().litewitnessLine(5)), 1, 'conflict');
    await fails(home.import(log.fork().litewitnessLine(6)), 1, '--unproven');
    assert.match(await succeeds(home.import(log.litewitnessLine(size))), 'Moved 1 log');
    home.edit((text) => text.replace(log.pin(5), ''));
    assert.equal(await pushOnce(home, log.fork().body(0, 7), log.body(size, 7)), [409, 200]);
  }
});

test('an empty tree does not undo a pin', async () => {
  const home = await witnessHome();
  home.append(log.table + log.pin(5));
  await succeeds(home.import(log.litewitnessLine(0)));
  assert.equal(await pushOnce(home, log.fork().body(0, 5), log.body(5, 6)), [409, 200]);
});

test('a pin ahead of the stored head holds that one log, and says why, until a push joins the two', async () => {
  const home = await pinnedAhead();
  const witness = await home.start();
  for (const body of [branch.body(10, 20), branch.body(10, 25), branch.body(10, 15), log.body(10, 25)]) {
    const { status, text } = await push(witness, body);
    assert.match(`${status} ${text}`, /^503 pin_ahead: .*size 20.*size 10/);
  }
  assert.is(await statusOf(witness, other.body(0, 1)), 200);
  const view = () => witness.api(`/logs/${log.id}`);
  assert.equal([(await view()).state, (await view()).notices[0].code], ['failing', 'pin_ahead']);
  assert.match(witness.stderr, 'the log is held');
  assert.match(await succeeds(home.cli('status')), 'the log is held');
  assert.equal([await statusOf(witness, log.body(10, 20)), (await view()).state], [200, 'ok']);
});

test('recover --accept-risk moves a held log to its pin, and that exports', async () => {
  const home = await pinnedAhead();
  await fails(home.cli('recover'), 2, /the log is held.*--accept-risk/);
  assert.match(
    await succeeds(home.cli('recover', '--accept-risk')),
    `Moved ${log.origin} to its trusted_head`,
  );
  const moved = await homeWithKeyOf(home);
  moved.append(log.table);
  await succeeds(moved.import(await home.export('--retire')));
  assert.equal(
    await pushOnce(moved, branch.body(10, 25), branch.body(20, 25), log.body(20, 25)),
    [409, 422, 200],
  );
});

for (const [kind, start] of [
  ['v0', (home) => v0Log(home, { leaves: 0 })],
  ['tiled', () => host(new TiledDevLog('tiled.example'))],
]) {
  test(`pulled proofs join a pin to the stored head, and only the right pin: ${kind}`, async () => {
    const home = await witnessHome();
    const dev = await start(home);
    dev.publish(10);
    home.append(dev.table());
    await succeeds(home.cli('run', '--once'));
    dev.publish(10);
    const [right, wrong] = [hex(dev.tree.root()), 'ab'.repeat(32)];
    dev.publish(5);
    home.append(`trusted_head = { size = 20, root = "${wrong}" }`);
    await fails(home.cli('run', '--once'), 1, 'pin_ahead');
    home.edit((text) => text.replace(wrong, right));
    await succeeds(home.cli('run', '--once'));
    assert.match(await home.export(), /"type":"head".*"size":"25"/);
  });
}

test('refuses a pin that contradicts a head in history', async () => {
  const home = await witnessHome();
  home.append(log.table);
  await pushOnce(home, log.body(0, 3), log.body(3, 5));
  home.append(log.fork().pin(3));
  await fails(home.cli('run'), 2, 'trusted_head contradicts the head that this witness holds for size 3');
  await fails(home.cli('recover'), 2, 'trusted_head contradicts');
});

test('an export imports with the pin that its head, though not cosigned, has passed', async () => {
  const home = await witnessHome();
  await succeeds(home.import(log.litewitnessLine(10)));
  const moved = await homeWithKeyOf(home);
  for (const each of [home, moved]) each.append(log.table + log.pin(5));
  await succeeds(moved.import(await home.export('--retire')));
  assert.equal(await pushOnce(moved, log.body(5, 11), log.body(10, 11)), [409, 200]);
});
