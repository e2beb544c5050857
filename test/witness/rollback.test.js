// Our own cosignature is never news. Copies go undetected here, as a disk's snapshot would.

import { cpSync, rmSync } from 'node:fs';
import * as assert from 'uvu/assert';
import { TiledDevLog } from '../../dist/dev-log/tiled.js';
import { native } from '../../dist/keys/native/primitives.js';
import { parseVkey } from '../../dist/lib/note/keys.js';
import { checkpointCosigner } from '../../dist/lib/protocols/tlog/cosigner.js';
import { newStore, offer, signingLog, witnessOn } from '../support/core.js';
import { test } from '../support/harness.js';
import { host, v0Log } from '../support/logs.js';
import { fails, homeWithKeyOf, preloading, pushOnce, succeeds, witnessHome } from '../support/process.js';
import { referenceTree } from '../support/reference-tree.js';
import { ed25519Key, push, pushingLog, requestBody, signSubtree, statusOf } from '../support/tlog.js';
import { rejection, tempDir, until } from '../support/tools.js';
import { metricsOf } from '../support/watching.js';

const [log, other] = [pushingLog(), pushingLog('other.example')];
const check = (witness, body) =>
  fetch(`${witness.url}/api/v1/logs/${log.id}/check`, { method: 'POST', body });
const finds = (witness) =>
  witness.lines().filter(({ level, code }) => level === 'error' && code === 'own_cosignature');

/** Gives a function that rolls the folder back. */
function snapshot(home) {
  const saved = tempDir();
  cpSync(home.dir, saved, { recursive: true });
  return () => {
    rmSync(home.dir, { recursive: true });
    cpSync(saved, home.dir, { recursive: true });
  };
}

/** A store at size 10, and the checkpoints of sizes 20 and 30 that it has forgotten, as the log publishes them. */
async function rolledBack(...initArgs) {
  const home = await witnessHome(...initArgs);
  home.set('detect_copies = false\nmetrics_listen = "127.0.0.1:0"');
  home.append(log.table + other.table);
  await succeeds(home.import(log.litewitnessLine(10)));
  const rollBack = snapshot(home);
  const witness = await home.start();
  const published = {};
  for (const size of [20, 30])
    published[size] = log.note(size) + (await push(witness, log.body(size - 10, size))).text;
  await witness.stop();
  rollBack();
  return { home, published };
}

for (const [way, show, ...initArgs] of [
  ['a push', (witness, note) => push(witness, requestBody(0, [], note))],
  ['the check route', check],
  [
    'its ML-DSA line alone',
    (witness, note) => check(witness, note.replace(/— test\.example\/w .*\n/, '')),
    '--mldsa',
  ],
]) {
  test(`a forgotten head becomes ours, and the store is refused until it is recovered: ${way}`, async () => {
    const { home, published } = await rolledBack(...initArgs);
    const first = await home.spawn();
    await show(first, published[20]);
    for (const body of [log.body(20, 21), other.body(0, 1)]) assert.is(await statusOf(first, body), 503);
    assert.match(await (await fetch(`${first.url}/healthz`)).text(), 'has forgotten heads');
    assert.match(await metricsOf(first), 'forgotten_heads_total 1\n');
    await fails(home.cli('status'), 0, 'cannot cosign: the store has forgotten heads');
    await fails(home.cli('export'), 1, 'has forgotten heads');
    await first.stop('SIGKILL');
    assert.match(finds(first)[0].msg, 'on size 20, where the store held size 10');
    for (const command of [['run'], ['recover', '--moved']])
      await fails(home.cli(...command), 2, 'has forgotten heads');
    await fails(home.import(log.litewitnessLine(10)), 2, 'has forgotten heads');

    assert.match(await succeeds(home.cli('recover', '--accept-risk')), 'Lifted the refusal');
    const witness = await home.start();
    assert.is((await push(witness, log.fork().body(10, 21))).text, '20\n');
    await show(witness, published[30]);
    assert.is((await push(witness, log.fork().body(20, 31))).text, '30\n');
    assert.equal([await statusOf(witness, log.body(30, 31)), finds(witness).length], [200, 1]);
  });
}

test('a store that is made or recovered after a cosignature takes up its head, and goes on', async () => {
  const { home, published } = await rolledBack();
  const fresh = await homeWithKeyOf(home);
  fresh.append(log.table);
  await succeeds(home.cli('recover', '--accept-risk'));
  for (const each of [home, fresh]) {
    const witness = await each.start();
    assert.is((await (await check(witness, published[20])).json()).result, 'match');
    assert.is(await (await fetch(`${witness.url}/${log.id}/checkpoint`)).text(), published[20]);
    assert.is(await statusOf(witness, log.body(20, 20)), 200);
  }
});

test('our cosignature on another root of our size refuses the store, and is evidence', async () => {
  const { home, published } = await rolledBack();
  const witness = await home.start();
  assert.is(await statusOf(witness, log.forkAfter10().body(10, 20)), 200);
  await push(witness, requestBody(20, [], published[20]));
  assert.equal(
    [await statusOf(witness, other.body(0, 1)), (await witness.api(`/logs/${log.id}`)).evidence],
    [503, 1],
  );
});

for (const [way, show] of Object.entries({
  'a push': (witness, note) => push(witness, requestBody(0, [], note)),
  'the check route': check,
  'sign-subtree': (witness, note) => signSubtree(witness, log.subtreeBody(8, 12, 20, note.split('\n\n')[1])),
  "sign-subtree, without the log's signature": (witness, note) =>
    signSubtree(witness, log.subtreeBody(8, 12, 20, note.slice(log.note(20).length))),
})) {
  test(`our cosignature on another root of a size in our history refuses the store: ${way}`, async () => {
    const { home, published } = await rolledBack('--mldsa');
    const [witness, fork] = [await home.start(), log.forkAfter10()];
    for (const body of [fork.body(10, 20), fork.body(20, 40)]) assert.is(await statusOf(witness, body), 200);
    await show(witness, published[20]);
    assert.is(await statusOf(witness, other.body(0, 1)), 503);
    assert.match(finds(witness)[0].msg, 'on size 20, where the store held another history');
  });
}

for (const [way, show] of Object.entries({
  'a push': (witness, note) => push(witness, requestBody(17, log.proof(17, 30), note)),
  'sign-subtree': (witness, note) => signSubtree(witness, log.subtreeBody(0, 16, 30, note.split('\n\n')[1])),
})) {
  test(`our cosignature on a tree that is proven to fork from our history refuses the store: ${way}`, async () => {
    const { home, published } = await rolledBack('--mldsa');
    const [witness, fork] = [await home.start(), log.forkAfter10()];
    for (const body of [fork.body(10, 16), fork.body(16, 17), fork.body(17, 40)])
      assert.is(await statusOf(witness, body), 200);
    await check(witness, published[30]);
    assert.is(await statusOf(witness, other.body(0, 1)), 200, 'alone, that size shows nothing');
    await show(witness, published[30]);
    assert.is(await statusOf(witness, other.body(1, 2)), 503);
  });
}

test('once two branches in the history are accepted, our later cosignatures stop nothing', async () => {
  const { home, published } = await rolledBack('--mldsa');
  const bodies = [log.forkAfter10().body(10, 17), requestBody(0, [], published[20])];
  assert.equal(await pushOnce(home, ...bodies, log.forkAfter10().body(17, 17)), [200, 503, 503]);
  await succeeds(home.cli('recover', '--accept-risk'));
  const witness = await home.start();
  const { text: dated } = await push(witness, log.body(20, 40));
  assert.is((await signSubtree(witness, log.subtreeBody(0, 17, 40, dated))).status, 422);
  const { text: undated } = await signSubtree(witness, log.subtreeBody(0, 32, 40, dated));
  assert.is((await signSubtree(witness, log.subtreeBody(0, 17, 32, undated))).status, 422);
  assert.is(await statusOf(witness, requestBody(17, log.proof(17, 32), log.note(32) + undated)), 409);
  assert.is(await statusOf(witness, other.body(0, 1)), 200);
});

test('after a recovery, replays of old cosignatures on another history are reported once each', async () => {
  const { home, published } = await rolledBack();
  const fork = log.forkAfter10();
  await pushOnce(home, fork.body(10, 20), fork.body(20, 30), fork.body(30, 40));
  await succeeds(home.cli('recover', '--accept-risk'));
  const witness = await home.start();
  for (const size of [20, 30, 20, 30, 20]) await check(witness, published[size]);
  assert.is(await statusOf(witness, fork.body(40, 41)), 200);
  assert.match(await metricsOf(witness), 'forgotten_heads_total 2\n');
});

test('a line that only claims to be ours, or is ours for another head, changes nothing', async () => {
  const { home, published } = await rolledBack();
  const witness = await home.start();
  const ours = published[20].slice(log.note(20).length);
  const namesake = ed25519Key('test.example/w', { cosigner: true }).line(
    log.note(25).split('\n\n')[0].concat('\n'),
  );
  for (const lines of [ours, namesake, `${ours.slice(0, 25)}\n`]) await check(witness, log.note(25) + lines);
  assert.is(await statusOf(witness, log.body(10, 25) + ours), 200);
  await check(witness, published[20]);
  assert.equal([await statusOf(witness, log.body(25, 26)), finds(witness)], [200, []]);
});

test('an ordinary head costs no signature check', () => {
  const key = parseVkey(ed25519Key('w', { cosigner: true }).vkey, 'vkey', 'witness');
  const cosigner = checkpointCosigner(key.publicKey, new Map([[key, {}]]), {
    ...native,
    verifyEd25519: assert.unreachable,
  });
  assert.is(
    cosigner.findOwn({ signed: log.note(1), otherSignatures: ed25519Key('peer').line('text') }),
    undefined,
  );
});

test('a pulled checkpoint gives us away, even if the log serves no tiles', async () => {
  const home = await witnessHome();
  const dev = await host(new TiledDevLog('tiled.example'));
  dev.publish(3);
  home.set('detect_copies = false');
  home.append(dev.table());
  await succeeds(home.cli('run', '--once'));
  const rollBack = snapshot(home);
  dev.publish(4);
  await succeeds(home.cli('run', '--once'));
  const { signed, cosignature } = JSON.parse(/.*"type":"head".*/.exec(await home.export())[0]);
  dev.checkpoint = signed + cosignature;
  await succeeds(home.cli('run', '--once'));
  rollBack();
  dev.intercept = ({ url }, reply) => url.startsWith('/tile') && reply.writeHead(404).end();
  await fails(home.cli('run', '--once'), 1, 'our own cosignature is on size 7');
  await fails(home.cli('run'), 2, 'has forgotten heads');
});

for (const protocol of ['sigsum/v0', 'st/v0']) {
  test(`a log's cosigned head is read once, before we cosign: ${protocol}`, async () => {
    const home = await witnessHome();
    const dev = await v0Log(home, { protocol });
    home.set('detect_copies = false');
    home.append(dev.table());
    const rollBack = snapshot(home);
    const witness = await home.start();
    const asked = (name) => dev.requests.filter((path) => path.endsWith(name)).length;
    await until(() => asked('add-cosignature') > 2);
    await witness.stop();
    assert.is(asked('get-tree-head-cosigned'), 1);

    rollBack();
    dev.fork();
    await fails(
      home.cli('run', '--once'),
      1,
      'our own cosignature is on size 3, where the store held no head',
    );
    await succeeds(home.cli('recover', '--accept-risk'));
    await fails(home.cli('run', '--once'), 1, 'root_mismatch');
    assert.not(dev.hasCosignature());
  });
}

test('a step that is already signing releases nothing once the store is refused', async () => {
  const [store, v0] = [await newStore(), signingLog()];
  const cosign = (...args) => store.block('another', 'root').then(() => v0.cosigner.cosign(...args));
  const late = offer(
    witnessOn(store),
    { ...v0, cosigner: { ...v0.cosigner, cosign } },
    referenceTree(),
    0n,
    1n,
  );
  assert.match((await rejection(late)).message, 'has forgotten heads');
  assert.is(await store.head(v0.id), undefined);
});

test('a store that is refused goes on taking up what it is shown', async () => {
  const { home, published } = await rolledBack();
  const witness = await home.start();
  await check(witness, published[20]);
  assert.is(await statusOf(witness, requestBody(0, [], published[30])), 503);
  assert.is((await witness.api(`/logs/${log.id}`)).head.size, '30');
  await until(() => finds(witness).length === 2);
});

test('a cosignature that a fast clock dated ahead refuses the store once, not after every recovery', async () => {
  const home = await witnessHome();
  home.set('detect_copies = false');
  home.append(log.table);
  const rollBack = snapshot(home);
  const fast = await home.spawn(preloading('const { now } = Date; Date.now = () => now() + 3e10;'));
  const published = log.note(5) + (await push(fast, log.body(0, 5))).text;
  await fast.stop();
  rollBack();
  const replay = requestBody(0, [], published);
  assert.equal(await pushOnce(home, log.fork().body(0, 5), replay), [200, 503]);
  await succeeds(home.cli('recover', '--accept-risk'));
  assert.equal(await pushOnce(home, replay, log.fork().body(5, 6)), [409, 200]);
});

test("a v0 log's cosigned head is asked for again after a passing error, but not for ever", async () => {
  const home = await witnessHome();
  const dev = await v0Log(home);
  dev.intercept = ({ url }, reply) => url.endsWith('get-tree-head-cosigned') && reply.writeHead(503).end();
  home.append(dev.table());
  await home.start();
  const asked = (name) => dev.requests.filter((path) => path.endsWith(name)).length;
  await until(() => asked('add-cosignature') > 5);
  assert.is(asked('get-tree-head-cosigned'), 3);
});
