import * as assert from 'uvu/assert';
import { servedLog, untilFollowed } from '../support/apis.js';
import { test } from '../support/harness.js';
import { fails, homeOf, homeWithKeyOf, pushOnce, succeeds, witnessOf } from '../support/process.js';
import { referenceTree } from '../support/reference-tree.js';
import { listOf, pushingLog, statusOf } from '../support/tlog.js';
import { until } from '../support/tools.js';
import { mockPeer, pageOf } from '../support/watching.js';

const log = pushingLog();
const forkNamed = (name) => log.fork(referenceTree(name)).body(5, 5);
const acknowledge = (home) => succeeds(home.cli('log', 'acknowledge', log.origin));
const check = async (home) => (await home.cli('status', '--check')).status;

test('an acknowledged fork stays public and needs nobody, also after a restart and a move', async () => {
  const list = listOf(log);
  const home = await homeOf([list]);
  await pushOnce(home, log.body(0, 5));
  assert.match(await acknowledge(home), 'no evidence of a fork');
  await pushOnce(home, forkNamed('first'));
  assert.match(await acknowledge(home), 'Acknowledged 1 fork of');
  const moved = await homeWithKeyOf(home);
  await succeeds(moved.import(await home.export()));
  for (const each of [home, moved]) {
    const witness = await each.start();
    await statusOf(witness, forkNamed('first'));
    assert.is(await check(each), 0);
    const { condition, evidence, problems } = await witness.api(`/logs/${log.id}`);
    assert.equal([condition, evidence, problems], ['forked', 1, []]);
    assert.match(await pageOf(witness), 'Evidence of misbehaviour');
    await witness.stop();
  }
});

test('each new fork alarms again, even after a restart, and when no further record is stored', async () => {
  let witness = await witnessOf([log]);
  const { home } = witness;
  await statusOf(witness, log.body(0, 5));
  for (let number = 1; number <= 18; number++) {
    await statusOf(witness, forkNamed(`fork ${number}`));
    if (number % 9 === 0) witness = await witness.stop().then(() => home.start());
    assert.is((await witness.api(`/logs/${log.id}`)).problems[0].kind, 'forked');
    // A move must not end the alarm.
    if (number === 17) assert.not.match(await home.export(), 'acknowledged');
    assert.match(await acknowledge(home), 'Acknowledged 1 fork of');
    assert.equal((await witness.api(`/logs/${log.id}`)).problems, []);
  }
  assert.is((await witness.api(`/logs/${log.id}`)).evidence, 16);
});

test("a peer's split view can be acknowledged once there is evidence of it", async () => {
  const peer = await mockPeer();
  const home = await homeOf([log, peer]);
  await succeeds(home.import(log.litewitnessLine(5)));
  peer.hold(log.id, log.fork().note(5));
  const witness = await home.start();
  const kinds = async () => String((await witness.api(`/logs/${log.id}`)).problems.map(({ kind }) => kind));
  await until(async () => (await kinds()) === 'split_view');
  await statusOf(witness, log.body(5, 5));
  await until(async () => (await kinds()) === 'forked');
  await fails(home.cli('status', '--check'), 1, 'EVIDENCE');
  await acknowledge(home);
  assert.is(await check(home), 0);
});

test('a fork that may be one of the acknowledged ones alarms too, however many there were', async () => {
  const witness = await witnessOf([log]);
  for (let size = 5; size <= 10; size++) {
    await statusOf(witness, log.body(size === 5 ? 0 : size - 1, size));
    await statusOf(witness, log.fork(referenceTree(`fork ${size}`)).body(size, size));
    assert.match(await acknowledge(witness.home), 'Acknowledged 1 fork of');
  }
});

test('a pulled log that stays on its acknowledged fork is failing, but needs nobody until it fails anew', async () => {
  const pulled = await servedLog('tlog-tiles', { origin: log.origin });
  const witness = await witnessOf([]);
  const { home } = witness;
  await succeeds(home.cli('log', 'add', pulled.url, '--vkey', pulled.key.vkey, '--poll-interval', '20ms'));
  await untilFollowed(witness, pulled);
  const viewWhen = (holds) => until(() => witness.api(`/logs/${log.id}`).then((view) => holds(view) && view));
  pulled.tree = referenceTree('fork');
  await viewWhen(({ problems }) => problems.length === 2);
  await acknowledge(home);
  pulled.size = 9n;
  const { state, problems } = await viewWhen(({ last_error }) => last_error.code === 'bad_proof');
  assert.equal([state, problems, await check(home)], ['failing', [], 0]);
  pulled.tree = referenceTree('another');
  await viewWhen(({ problems }) => problems[0]?.kind === 'forked');
});
