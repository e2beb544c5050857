// From litewitness and to it. The interoperability tests have the real one.
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { fails, homeOf, homeWithKeyOf, pushOnce, succeeds } from '../support/process.js';
import { handOver } from '../support/signer.js';
import { ed25519Key, listOf, pushingLog, statusOf } from '../support/tlog.js';

const [a, b, c] = ['a', 'b', 'c'].map((name) => pushingLog(`${name}.example`));

test('a log without keys stays off under its name, whatever a list says, also after a move', async () => {
  const list = listOf(a, b, c);
  const home = await homeOf([list]);
  const file = a.litewitnessLine(5, []) + b.litewitnessLine(0, [null]) + c.litewitnessLine(5);
  await fails(home.import(file), 0, /no key for 2 logs.*\n {2}a.example\n {2}b.example\n/);
  const moved = await homeWithKeyOf(home);
  moved.append(list.table);
  await succeeds(moved.import(await home.export()));
  for (const each of [home, moved]) {
    const witness = await each.start();
    const pushes = [a.body(5, 6), b.body(0, 6), c.body(5, 6)].map((body) => statusOf(witness, body));
    assert.equal(await Promise.all(pushes), [404, 404, 200]);
    const { name, enabled, head } = await witness.api(`/logs/${a.id}`);
    assert.equal([name, enabled, head.size], [a.origin, false, '5']);
    await succeeds(each.cli('status', '--check'));
    await witness.stop();
  }
  await fails(home.import(a.litewitnessLine(5)), 0, 'no key for 1 log');
});

test('a log without keys is not left to a list that was read before the import', async () => {
  const home = await homeOf([listOf(a)]);
  await pushOnce(home);
  await fails(home.import(a.litewitnessLine(5, [])), 1, /"a.example".*switched off.*log disable/);
  await succeeds(home.cli('log', 'disable', a.origin));
  await succeeds(home.import(a.litewitnessLine(5, [])));
  assert.equal(await pushOnce(home, a.body(5, 6)), [404]);
});

test("a log's own bastions are named, unless the config has them", async () => {
  const home = await homeOf([], '--bastion', 'ours.example');
  const via = (log, ...bastions) =>
    log.litewitnessLine(5).replace('"bastions":[]', `"bastions":${JSON.stringify(bastions)}`);
  const { status, stderr } = await home.import(
    via(a, 'ours.example:443', 'a.example:8443') + via(b, 'b\x1b:1'),
  );
  assert.is(status, 0);
  assert.match(stderr, /`bastions`.*\n {2}"a.example:8443", as for "a.example"\n {2}"b\\u001b:1"/);
  assert.not.match(stderr, 'ours.example');
});

test('an imported log takes its qpd and contact, once, from a list that has its key', async () => {
  const impostor = pushingLog(b.origin, { key: ed25519Key(b.origin, { secret: 'other' }) });
  const list = listOf(a.entry(24), impostor.entry(24));
  const home = await homeOf([list]);
  await succeeds(home.import(a.litewitnessLine(5) + b.litewitnessLine(5)));
  for (const _again of [1, 2]) {
    const witness = await home.start();
    const [first, second] = await Promise.all([a, b].map(({ id }) => witness.api(`/logs/${id}`)));
    assert.equal(
      [first.qpd, first.contact, second.qpd, second.contact],
      [24, 'someone at a.example', null, null],
    );
    await witness.stop();
    home.edit((text) => text.replace(list.table, listOf(a.entry(1)).table));
  }
});

test('no head leaves for litewitness unless the store retires, and every head has an origin', async () => {
  const home = await homeOf([a]);
  const leave = (...flags) => home.cli('export', '--format', 'litewitness', ...flags);
  await fails(leave(), 2, 'needs --retire');
  // Its key does not parse, so only its id is kept.
  await succeeds(home.import(b.litewitnessLine(5, ['none'])));
  await fails(leave('--retire'), 2, `a head of the log ${b.id}, but not its origin`);
  assert.equal(await pushOnce(home, a.body(0, 5)), [200]);
  home.append(`[[log]]\nprotocol = "tlog"\norigin = "${b.origin}"\nenabled = false`);
  assert.match(await succeeds(leave('--retire')), "VALUES ('b.example', 5, ");
  await fails(home.cli('run'), 2, 'was retired');
  await fails(leave('--retire'), 2, 'was retired');
});

test('no head leaves for litewitness while a signer may have a later one', async () => {
  const home = await homeOf([a]);
  await handOver(home);
  await fails(
    home.cli('export', '--retire', '--format', 'litewitness'),
    2,
    'the signer may have later heads',
  );
  await succeeds(home.cli('recover'));
});

test('a log without keys does not come back under those of a table that is gone', async () => {
  const home = await homeOf([a]);
  await pushOnce(home);
  home.edit((text) => text.replace(a.table, ''));
  await fails(home.import(a.litewitnessLine(5, [])), 1, 'enabled = false');
  assert.equal(await pushOnce(home, a.body(0, 5)), [404]);
});
