import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { fails, homeWithKeyOf, succeeds, witnessOf } from '../support/process.js';
import {
  mldsaKey,
  push,
  pushingLog,
  requestBody,
  signSubtree,
  statusOf,
  subtreeMessage,
} from '../support/tlog.js';
import { base64, tempFile } from '../support/tools.js';

const log = pushingLog();
const statusFor = async (witness, body) => (await signSubtree(witness, body)).status;

/** A witness with both keys, and its two lines on size 14. */
async function cosigning(...logs) {
  const witness = await witnessOf([log, ...logs], '--mldsa');
  const { text: both } = await push(witness, log.body(0, 14));
  const [ed25519, mldsa] = both.split(/(?<=\n)/);
  return { witness, both, ed25519, mldsa };
}

/** Another store for both keys of `home`. */
async function twinOf(home) {
  const twin = await homeWithKeyOf(home);
  twin.set(`mldsa_key = "${home.dir}/keys/witness-mldsa.key"`);
  twin.append(log.table);
  return twin;
}

test('signs a subtree of a checkpoint that it has cosigned, with ML-DSA and a time of zero', async () => {
  const { witness, both, ed25519, mldsa } = await cosigning();
  await push(witness, log.body(14, 20));
  const [, id, key] = /^[^+]+\+(\w+)\+(.*)$/.exec(witness.vkeys[1]);
  for (const [start, end, lines] of [
    [8n, 13n, mldsa],
    [0n, 14n, both],
    [4n, 8n, ed25519],
    [0n, 0n, mldsa],
    [14n, 14n, mldsa],
    [13n, 14n, log.note(14).split('\n\n')[1] + both],
  ]) {
    const { status, text } = await signSubtree(witness, log.subtreeBody(start, end, 14, lines));
    assert.is(status, 200, text);
    const bytes = Buffer.from(/^— test.example\/w (\S+)\n$/.exec(text)[1], 'base64');
    assert.is(bytes.toString('hex', 0, 12), id + '00'.repeat(8));
    const message = subtreeMessage(
      'test.example/w',
      0n,
      log.origin,
      start,
      end,
      log.tree.hash(start, end - start),
    );
    assert.ok(ml_dsa44.verify(bytes.subarray(12), message, Buffer.from(key, 'base64').subarray(1)));
  }
  assert.is((await witness.api(`/logs/${log.id}`)).head.size, '20');
});

test('answers each bad request with the status that tlog-witness gives it', async () => {
  const other = pushingLog('other.example');
  const { witness, both, ed25519, mldsa } = await cosigning(other);
  const good = log.subtreeBody(8, 13, 14, mldsa);
  const range = (text) => good.replace('8 13', text);
  const hashLine = `${base64(log.tree.hash(0n, 1n))}\n`;
  const forged = mldsa.replace(/(.{60})(.)/, (_, before, digit) => before + (digit === 'A' ? 'B' : 'A'));
  const cases = {
    400: [
      ...['7 13', '15 15', '13 8', '08 13', '8 15', '8', '8 13 1', '-8 13', '8  13'].map(range),
      good.replace(/\n.*\n/, '\nAAAA\n'),
      good.replace(/\n[\s\S]*?\n\n/, '\n\n'),
      good.replace('\n\n', `\n${hashLine.repeat(60)}\n`),
      log.body(0, 14),
      good.trimEnd(),
    ],
    403: [
      log.subtreeBody(8, 13, 14, log.note(14).split('\n\n')[1]),
      log.subtreeBody(8, 13, 14, mldsaKey('test.example/w').line(log.note(14))),
      log.subtreeBody(8, 13, 14, ed25519 + forged),
      log.subtreeBody(8, 13, 15, both),
      log.fork().subtreeBody(8, 13, 14, both),
      other.subtreeBody(8, 13, 14, both),
    ],
    404: [pushingLog('unknown.example').subtreeBody(8, 13, 14, both)],
    413: [good + mldsa.repeat(50)],
    422: [
      log.subtreeBody(5, 5, 14, mldsa).replace(/\n.*\n/, `\n${hashLine}`),
      log.subtreeBody(5, 5, 14, mldsa).replace('\n\n', `\n${hashLine}\n`),
      range('8 12'),
      good.replace(/\n.*\n/, `\n${hashLine}`),
      good.replace('\n\n', `\n${hashLine}\n`),
    ],
  };
  for (const [status, bodies] of Object.entries(cases)) {
    for (const body of bodies) assert.is(await statusFor(witness, body), Number(status), body.slice(0, 400));
  }
  assert.is((await fetch(`${witness.url}/sign-subtree`)).status, 405);
  assert.is(await statusFor(witness, good), 200);
});

test('without an ML-DSA key, it says so', async () => {
  const witness = await witnessOf([log]);
  const { text: line } = await push(witness, log.body(0, 14));
  const { status, text } = await signSubtree(witness, log.subtreeBody(8, 13, 14, line));
  assert.equal([status, /no ML-DSA key/.test(text)], [404, true]);
});

test('once a head has left the history, only its ML-DSA cosignature will do', async () => {
  const { witness, ed25519, mldsa } = await cosigning();
  await witness.stop();
  witness.home.set('history_limit = 0');
  const forgetful = await witness.home.start();
  await push(forgetful, log.body(14, 20));
  assert.is(await statusFor(forgetful, log.subtreeBody(8, 13, 14, ed25519)), 403);
  assert.is(await statusFor(forgetful, log.subtreeBody(8, 13, 14, mldsa)), 200);
});

test('a checkpoint that the store has forgotten gets it refused, and then no subtree is signed', async () => {
  const { witness, mldsa } = await cosigning();
  const { text: elsewhere } = await push(await (await twinOf(witness.home)).start(), log.body(0, 20));
  assert.is(await statusFor(witness, log.subtreeBody(8, 13, 20, elsewhere)), 503);
  assert.is(await statusFor(witness, log.subtreeBody(8, 13, 14, mldsa)), 503);
  await witness.stop();
  await fails(witness.home.cli('run', '--once'), 2, 'has forgotten');

  await succeeds(witness.home.cli('recover', '--accept-risk'));
  await succeeds((await twinOf(witness.home)).import(await witness.home.export()));
  const recovered = await witness.home.start();
  assert.is((await push(recovered, log.body(14, 15))).text, '20\n');
  assert.is(await statusFor(recovered, log.subtreeBody(8, 13, 20, elsewhere)), 200);
  const [ed25519] = elsewhere.split(/(?<=\n)/);
  assert.is(await statusFor(recovered, log.subtreeBody(8, 13, 20, ed25519)), 403, 'taken up is not cosigned');
  assert.is(await statusOf(recovered, log.body(20, 21)), 200);
});

test("a subtree's signature has no date, and is not taken for one from before the store was made", async () => {
  const { witness, mldsa } = await cosigning();
  const { text: undated } = await signSubtree(witness, log.subtreeBody(0, 14, 14, mldsa));
  const stale = await (await twinOf(witness.home)).start();
  assert.is(await statusOf(stale, requestBody(0, [], log.note(14) + undated)), 503);
  assert.match(stale.stderr, 'Nothing more is cosigned');
});

test("an older checkpoint that the store lacked is kept with the log's signature, and earns no subtree by Ed25519", async () => {
  const { witness, ed25519, mldsa } = await cosigning();
  const later = await (await twinOf(witness.home)).start();
  const logLine = log.note(14).split('\n\n')[1];
  assert.is(await statusFor(later, log.subtreeBody(8, 13, 14, logLine + ed25519)), 403);
  assert.is(await (await fetch(`${later.url}/${log.id}/checkpoint`)).text(), log.note(14) + ed25519);
  assert.is(await statusFor(later, log.subtreeBody(8, 13, 14, mldsa)), 200);
});

test('signs nothing of a tree that its store contradicts, though the key once cosigned it', async () => {
  const { witness, mldsa } = await cosigning();
  const twin = await twinOf(witness.home);
  await succeeds(twin.cli('import', tempFile(log.fork().litewitnessLine(14))));
  const moved = await twin.start();
  assert.is(await statusFor(moved, log.subtreeBody(8, 13, 14, mldsa)), 422);
  assert.is((await moved.api(`/logs/${log.id}`)).evidence, 0);

  const forked = await (await twinOf(witness.home)).start();
  for (const body of [log.fork().body(0, 8), log.fork().body(8, 20)]) await push(forked, body);
  assert.is(await statusFor(forked, log.subtreeBody(0, 8, 14, mldsa)), 422);
});
