// Is this log slow, stuck or lying?
import * as assert from 'uvu/assert';
import { APIS, servedLog, untilFollowed } from '../support/apis.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import {
  cli,
  fails,
  homeOf,
  homeWithKeyOf,
  pushOnce,
  succeeds,
  witnessHome,
  witnessOf,
} from '../support/process.js';
import { branchOf, referenceTree } from '../support/reference-tree.js';
import { ed25519Key, listOf, pushingLog, requestBody, statusOf } from '../support/tlog.js';
import { sleep, tempFile, until } from '../support/tools.js';
import { METRICS, metricsOf, pageOf } from '../support/watching.js';

const viewWhen = (witness, log, holds) =>
  until(async () => {
    const view = await witness.api(`/logs/${log.id}`);
    return holds(view) && view;
  });

async function afterPolls(log) {
  const before = log.requests.length;
  await until(() => log.requests.length > before + 8);
}

/** A log that pushes `pushed`, and publishes the fork of size 2 that has only its first leaf. */
async function twoFaced(pushed) {
  const log = await servedLog('tlog-tiles');
  const honest = pushingLog(log.origin, { tree: log.tree });
  const home = await homeOf([honest]);
  await pushOnce(home, ...pushed.map(([from, size]) => honest.body(from, size)));
  home.edit((text) => text.replace(honest.table, log.table()));
  Object.assign(log, { tree: branchOf(log.tree, 1n, 'fork'), size: 2n });
  return { log, honest, witness: await home.start() };
}

test('a log that pushes one history and publishes a smaller other one has forked, however long it pushes', async () => {
  const { log, honest, witness } = await twoFaced([
    [0, 2],
    [2, 3],
  ]);
  for (const size of [4, 5]) {
    assert.is(await statusOf(witness, honest.body(size - 1, size)), 200);
    await afterPolls(log);
    const { state, condition, evidence, last_error } = await witness.api(`/logs/${log.id}`);
    assert.equal([state, condition, evidence], ['failing', 'forked', 1]);
    assert.match(last_error.message, /a fork$/);
  }
  assert.not.match(witness.stderr, 'recovered');
});

for (const [way, pushed, reveal] of [
  ['the proof of the next push', [[0, 3]], ({ witness, honest }) => statusOf(witness, honest.body(3, 4))],
  // Its tiles still do not reach our head, but they pass the one before.
  [
    'its own growth',
    [
      [0, 3],
      [3, 5],
    ],
    ({ log }) => Object.assign(log, { size: 4n }),
  ],
]) {
  test(`a smaller head that nothing proves is no lag, and ${way} can show it to be a fork`, async () => {
    const scene = await twoFaced(pushed);
    const { log, witness } = scene;
    const { state, condition, last_error } = await viewWhen(witness, log, (view) => view.last_error);
    assert.equal([state, condition], ['failing', null]);
    assert.match(last_error.message, 'nothing proves');
    await reveal(scene);
    await viewWhen(witness, log, (view) => view.condition === 'forked');
    const evidence = tempFile(JSON.stringify(await witness.api(`/logs/${log.id}/evidence/1`)));
    await succeeds(cli('verify', 'evidence', evidence, '--log-key', log.key.vkey));
  });
}

for (const api of APIS) {
  test(`${api}: an older head of our history is lag, by history or by proof`, async () => {
    const log = await servedLog(api);
    const home = await homeOf([{ table: log.table() }]);
    const current = log.note;
    for (const [size, cached] of [
      [1n, 1n],
      [2n, 2n],
      [2n, 1n],
      [9n, 9n],
      [9n, 4n],
      [9n, 0n],
    ]) {
      Object.assign(log, { size, note: () => pushingLog(log.origin, log).note(cached) });
      const { status, stderr } = await home.cli('run', '--once');
      assert.equal([status, /"warn"|"error"/.test(stderr)], [0, false], stderr);
    }
    if (api !== APIS[0]) return;
    home.set(METRICS);
    const witness = await home.start();
    const view = await viewWhen(witness, log, ({ condition }) => condition === 'lagging');
    assert.equal([view.state, view.last_error, view.head.size], ['ok', null, '9']);
    assert.match(await succeeds(home.cli('status')), /lagging +9 /);
    assert.match(await pageOf(witness), '>lagging<');
    assert.match(await metricsOf(witness), /condition="lagging"} 1\n/);
    log.note = current;
    await viewWhen(witness, log, ({ condition }) => condition === null);
  });
}

test('a v0 log whose clock steps back is refused but not accused, and an older copy of its head is lag', async () => {
  let clock = BigInt(Math.floor(Date.now() / 1000));
  const home = await witnessHome();
  const log = await v0Log(home, { now: () => clock });
  home.append(log.table());
  await succeeds(home.cli('run', '--once'));
  clock -= 2n;
  log.publish(0);
  await succeeds(home.cli('run', '--once'));
  log.publish(2);
  await fails(home.cli('run', '--once'), 1, 'timestamp_backwards');
  assert.not(log.hasCosignature());
  clock += 2n;
  log.publish(0);
  await succeeds(home.cli('run', '--once'));
  assert.not.match(await home.export(), 'evidence');
});

test('a pulled fork keeps its one record when we have moved on meanwhile, and a second fork gets another', async () => {
  const log = await servedLog('rekor-v1');
  const [honest, fork] = [log.tree, referenceTree('fork')];
  const witness = await witnessOf([{ table: log.table() }]);
  for (const [tree, size, records] of [
    [honest, 3n, 0],
    [fork, 5n, 1],
    [honest, 21n, 1],
    [fork, 40n, 1],
    [referenceTree('second'), 41n, 2],
  ]) {
    Object.assign(log, { tree, size });
    await (tree === honest
      ? untilFollowed(witness, log)
      : viewWhen(witness, log, (view) => view.state === 'failing'));
    await afterPolls(log);
    assert.is((await witness.api(`/logs/${log.id}`)).evidence, records);
  }
});

test('a tree that is cosigned again and again still stalls, across restarts and without history', async () => {
  const log = await servedLog('tlog-tiles');
  const home = await homeOf([{ table: `${log.table()}stall_after = "1s"\n` }]);
  home.set(`${METRICS}\nhistory_limit = 0`);
  const first = await home.start();
  const { last_grew, condition } = await viewWhen(first, log, ({ head }) => head);
  assert.is(condition, null);
  await until(() => first.stderr.includes('"code":"stalled"'));
  await first.stop();

  const witness = await home.start();
  const view = await viewWhen(witness, log, ({ last_seen }) => last_seen);
  assert.equal(
    [view.state, view.condition, view.last_grew, view.stall_after_seconds],
    ['ok', 'stalled', last_grew, 1],
  );
  assert.ok(view.head.cosigned_at - last_grew >= 2);
  const metrics = await metricsOf(witness);
  assert.match(metrics, /condition="stalled"} 1\n/);
  assert.ok(/log_growth_age_seconds{.*} (\d+)/.exec(metrics)[1] >= 2);
  assert.match(await succeeds(home.cli('status')), /stalled +3 .*\n.*has not grown for \d+ s/);
  assert.match(await pageOf(witness, `logs/${log.id}`), />stalled<[\s\S]*Last grew/);

  log.size = 4n;
  // The new head can be read a few milliseconds before the stall ends.
  await until(() => witness.stderr.includes('no longer stalled'));
  assert.is((await viewWhen(witness, log, ({ head }) => head.size === '4')).condition, null);
});

test('the time at which a tree last grew moves with an export', async () => {
  const log = pushingLog();
  const witness = await witnessOf([log]);
  await statusOf(witness, log.body(0, 3));
  await sleep(1050);
  await statusOf(witness, log.body(3, 3));
  const { last_grew, head } = await witness.api(`/logs/${log.id}`);
  assert.ok(head.cosigned_at > last_grew);
  const moved = await homeWithKeyOf(witness.home);
  moved.append(log.table);
  await succeeds(moved.import(await witness.home.export()));
  assert.is((await (await moved.start()).api(`/logs/${log.id}`)).last_grew, last_grew);
});

test('a log that is switched off, or has left the config, keeps its evidence and history in public', async () => {
  const [off, gone, served] = ['off', 'gone', 'served'].map((name) => pushingLog(`${name}.example`));
  const home = await homeOf([off, gone, served]);
  await pushOnce(home, ...[off, gone].flatMap((log) => [log.body(0, 5), log.fork().body(5, 5)]));
  home.edit((text) => text.replace(gone.table, '').replace(off.table, `${off.table}enabled = false\n`));
  const witness = await home.start();
  for (const log of [off, gone]) {
    const { name, enabled, condition, keys } = await witness.api(`/logs/${log.id}`);
    assert.equal([name, enabled, condition, keys], [log.origin, false, 'forked', [log.key.vkey]]);
    assert.is((await witness.api(`/logs/${log.id}/evidence/1`)).kind, 'two_roots');
    assert.is((await witness.api(`/logs/${log.id}/history`)).items[0].size, '5');
    assert.match(await pageOf(witness, `logs/${log.id}`), />off<[\s\S]*History/);
    assert.is(
      (await pageOf(witness)).split(`href="logs/${log.id}"`).length,
      3,
      'as accused, and in the table',
    );
    assert.is(await statusOf(witness, log.body(5, 6)), 404);
  }
  assert.match(await succeeds(home.cli('status')), /off\.example +forked, off +5 .*\n +EVIDENCE/);
  const names = async (query) => (await witness.api(`/logs${query}`)).items.map(({ name }) => name);
  assert.equal(await names(''), [served.origin]);
  assert.equal(await names('?all=true'), [served.origin, gone.origin, off.origin]);
  assert.equal(await names(`?all=true&cursor=${gone.id}`), [off.origin]);
  assert.is((await witness.api(`/logs/${'0'.repeat(64)}/evidence`)).error.code, 'unknown_log');
});

test('a refused push shows with its code and count, is logged once, and needs no person', async () => {
  const [log, other] = [pushingLog(), pushingLog('other.example')];
  const rotated = pushingLog(log.origin, { key: ed25519Key(log.origin, { secret: 'new' }) });
  const witness = await witnessOf([other, listOf(log.entry(1))]);
  const view = () => witness.api(`/logs/${log.id}`);
  assert.is((await view()).last_refusal, null);
  for (let size = 1; size < 60; size++) await statusOf(witness, log.body(size - 1, size));
  const badProof = requestBody(59, [], log.note(70));
  for (const [status, code, body, before] of [
    [403, 'bad_signature', rotated.body(59, 60)],
    [400, 'malformed', log.body(70, 60)],
    [422, 'bad_proof', badProof],
    [429, 'rate_limited', log.body(60, 61), log.body(59, 60)],
    [409, 'wrong_old_size', log.body(3, 61)],
  ]) {
    if (before) assert.is(await statusOf(witness, before), 200);
    for (const _again of [1, 2, 3]) assert.is(await statusOf(witness, body), status);
    const { last_refusal: last, refused, problems } = await view();
    assert.equal([last.code, last.count, refused, problems], [code, 3, true, []]);
    assert.ok(last.message.length > 10 && Math.abs(last.at - Date.now() / 1000) < 60);
    const warnings = witness.lines().filter((line) => line.code === code && line.level === 'warn');
    assert.equal(
      warnings.map((line) => line.log),
      [log.origin],
    );
    const shown = await succeeds(witness.home.cli('status', '--check'));
    assert.match(shown, new RegExp(`COSIGNED\n.* refused .*\n.*refused: ${code}, 3 in a row`));
  }
  assert.is(await statusOf(witness, log.body(60, 60)), 200);
  assert.equal([(await view()).refused, (await view()).last_refusal.count], [false, 3]);
  assert.match(
    await succeeds(witness.home.cli('status', log.origin)),
    /State +ok\n[\s\S]*Last refusal wrong_old_size/,
  );
  await statusOf(witness, log.body(3, 60));
  assert.is((await view()).last_refusal.count, 1);
});
