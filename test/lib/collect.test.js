import { lstatSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { collectCosignatures, formatProof, verifyHead, verifyProof } from '../../dist/index.js';
import { APIS, servedLog } from '../support/apis.js';
import { test } from '../support/harness.js';
import { cli, fails, launch, MAIN, succeeds, witnessOf } from '../support/process.js';
import { cosigned, LEAF, log, POLICY, TLOG_PROOF } from '../support/published.js';
import { cosignatureTime, ed25519Key, push, pushingLog } from '../support/tlog.js';
import { freePort, hex, rejection, serve, sleep, tempDir, tempFile, until } from '../support/tools.js';

const real = async (of, ...flags) => {
  const witness = await witnessOf([of], ...flags);
  return Object.assign(witness, { vkey: witness.vkeys[0] });
};

/** A witness whose `answer(old, size)` gives a status and a body, or nothing to cosign. */
async function mock(name, answer = () => undefined, key = ed25519Key(name, { cosigner: true })) {
  const asked = [];
  const { url } = await serve(async (_, reply, body) => {
    const text = `${body.split('\n\n')[1]}\n`;
    const [old, size] = [Number(/^old (\d+)/.exec(body)[1]), Number(text.split('\n')[1])];
    asked.push({ old, size, body });
    const [status, said] = (await answer(old, size)) ?? [200, key.line(text)];
    reply.writeHead(status).end(said);
  });
  return { url, vkey: key.vkey, asked };
}

const never = () => new Promise(() => {});
const down = async () => ({
  vkey: ed25519Key('down', { cosigner: true }).vkey,
  url: `http://127.0.0.1:${await freePort()}`,
});

function policyOf({ key, url = '' }, witnesses, threshold = 'all') {
  const lines = witnesses.map(({ vkey, url = '' }, index) => `witness w${index} ${vkey} ${url}\n`);
  return `log ${key.vkey} ${url}\n${lines.join('')}group g ${threshold} ${witnesses.map((_, index) => `w${index}`).join(' ')}\nquorum g\n`;
}

const statesOf = ({ answers }) => answers.map(({ state }) => state);
const collect = (policy, ...flags) => cli('collect', '--policy', tempFile(policy), ...flags);
const proof = (from, to) => log.tree.consistency(from, to);

for (const api of APIS) {
  test(`${api}: collect brings witnesses from their sizes to one checkpoint, with the log's proofs`, async () => {
    const served = await servedLog(api);
    const pushing = pushingLog(served.origin, served);
    const witnesses = [await real(pushing), await real(pushing)];
    await push(witnesses[0], pushing.body(0, 2));
    served.size = 700n;
    const policy = policyOf(served, witnesses);
    const note = await succeeds(collect(policy));
    assert.ok(note.startsWith(served.note().split('—')[0]));
    for (const { vkey } of witnesses) cosignatureTime(vkey, note, note);
    assert.ok(verifyHead(note, { policy, maxAge: '1m' }).ok);
  });
}

test('collect replaces --out only with a quorum, and says what each witness answered', async () => {
  const served = await servedLog('tlog-tiles');
  const witnesses = [await mock('a'), await down(), await real(pushingLog('another'))];
  const [file, link] = [tempFile('the last one'), join(tempDir(), 'link')];
  symlinkSync(file, link);
  const said =
    /w0 +cosigned +cosigned it at 1970[\s\S]*w1 +down[\s\S]*w2 +refused .* 404 [\s\S]*NOT MET +g: 1 of 3/;
  await fails(collect(policyOf(served, witnesses, 2), '--out', link), 1, said);
  assert.is((await collect(policyOf(served, witnesses, 2))).stdout, '');
  assert.is(readFileSync(file, 'utf8'), 'the last one');

  const policy = policyOf(served, witnesses, 'any');
  const result = JSON.parse(await succeeds(collect(policy, '--out', link, '--json')));
  assert.equal(
    [result.ok, result.size, result.answers[0].time, statesOf(result)],
    [true, '3', '5', ['cosigned', 'down', 'refused']],
  );
  assert.equal([readFileSync(file, 'utf8'), lstatSync(link).isSymbolicLink()], [result.note, true]);
  await fails(collect(policy, '--out', link, '--max-age', '1h'), 1, /w0 +invalid .*too old to count/);
  assert.is(await succeeds(collect(policy, '--out', '-')), result.note);
  await fails(collect(policy, '--out', tempDir()), 2, 'is not a plain file');
  await fails(collect(policy, '--out', join(tempDir(), 'none/file')), 2, 'there is no folder');
  await fails(collect(policy.replace(served.url, '')), 2, 'the log has no URL');
  await fails(collect(policy, '--log-url', witnesses[1].url), 1, 'the log gave no valid checkpoint');
  await fails(collect('quorum none', '--log-key', hex(served.key.publicKey)), 2, 'signs no checkpoints');
});

test('a witness that is ahead makes collect start again with a newer checkpoint, and one that hangs holds up no other', async () => {
  const served = await servedLog('tlog-tiles');
  const ahead = await mock('ahead', (old) => {
    served.size = 9n;
    return old === 7 ? undefined : [409, '7\n'];
  });
  const [level, hung] = [await mock('level'), await mock('hung', never)];
  const flags = [
    '--policy',
    tempFile(policyOf(served, [level, ahead, hung], 2)),
    '--timeout',
    '1h',
    '--grace',
    '200ms',
  ];
  const result = JSON.parse(
    await succeeds(launch(process.execPath, [MAIN, 'collect', ...flags, '--json']).ended),
  );
  assert.equal([result.size, statesOf(result)], ['9', ['cosigned', 'cosigned', 'slow']]);
  assert.equal(
    [level, ahead, hung].map(({ asked }) => asked.map(({ old, size }) => `${old}-${size}`)),
    [['0-3', '3-9'], ['0-3', '7-9'], ['0-3']],
  );
});

test('a witness that always claims more costs a bounded number of rounds, and takes no quorum away', async () => {
  const served = await servedLog('tlog-tiles');
  served.intercept = ({ url }) => void (url.endsWith('checkpoint') && served.size++);
  const liar = await mock('liar', (_, size) => [409, `${size + 1}\n`]);
  const once = await mock('once', (old) => (old > 0 ? [429, 'wait'] : sleep(300)));
  const result = JSON.parse(await succeeds(collect(policyOf(served, [liar, once], 'any'), '--json')));
  assert.equal([result.size, statesOf(result), once.asked.length], ['4', ['ahead', 'cosigned'], 2]);
  assert.ok(served.requests.filter((path) => path.endsWith('checkpoint')).length <= 11);
});

test('nor does it use up the rounds that an honest witness needs', async () => {
  const served = await servedLog('tlog-tiles');
  served.intercept = ({ url }) => void (url.endsWith('checkpoint') && served.size++);
  const liar = await mock('liar', () => [409, '99999999\n']);
  const late = await mock('late', async (old) => {
    if (old > 0) return undefined;
    await until(() => served.size === 14n);
    await sleep(100);
    served.size = 50n;
    return [409, '40\n'];
  });
  const result = JSON.parse(await succeeds(collect(policyOf(served, [liar, late], 'any'), '--json')));
  assert.equal([result.size, statesOf(result)], ['51', ['ahead', 'cosigned']]);
});

test('collectCosignatures takes only a valid cosignature by the key in the policy', async () => {
  const text = log.note(7).split('\n—')[0];
  const key = (name, time) => ed25519Key(name, { cosigner: true, time });
  const cases = [
    ['cosigned', () => [200, key('stranger').line(text) + key('0').line(text)]],
    ['invalid', () => [200, key('stranger').line(text)]],
    ['invalid', () => [200, key('2').line('another text\n')]],
    ['invalid', () => [200, key('3', 0n).line(text)]],
    ['invalid', () => [200, `more\n\n${key('4').line(`${text}\nmore\n`)}`]],
    ['invalid', () => [200, '<html>']],
    ['invalid', () => [200, ed25519Key('x'.repeat(20_000)).line(text) + key('6').line(text)]],
    ['invalid', () => [409, 'soon']],
    ['invalid', (old) => [409, `${(old + 1) % 2}\n`]],
    ['no_proof', () => [409, '5\n']],
    ['ahead', () => [409, '8\n']],
    ['refused', () => [422, 'bad_proof: no']],
    ['down', never],
    ['down', () => [502, '<html>']],
    ['invalid', () => [200, key('14').line(text) + key('0').line('another text\n')]],
    ['ahead', (old) => [409, `${old === 4 ? 8 : old + 1}\n`]],
  ];
  const witnesses = await Promise.all(cases.map(([, answer], index) => mock(String(index), answer)));
  const warnings = [];
  const onWarning = ({ name }) => warnings.push(name);
  process.on('warning', onWarning);
  const result = await collectCosignatures(log.note(7), {
    policy: policyOf(log, [...witnesses, { vkey: key('far').vkey }], 2),
    proof: (from, to) => (from === 5n ? Promise.reject(new Error('pruned')) : proof(from, to)),
    timeoutMs: 2000,
  });
  process.off('warning', onWarning);
  assert.equal(statesOf(result), [...cases.map(([state]) => state), 'no_url']);
  assert.equal([result.ok, result.note, warnings], [false, log.note(7) + key('0').line(text), []]);
});

test("collectCosignatures asks once for a witness's two keys, and uses the log's guess of its size", async () => {
  const witness = await real(log, '--mldsa');
  const policy = policyOf(
    log,
    witness.vkeys.map((vkey) => ({ vkey, url: `${witness.url}/add-checkpoint` })),
  );
  let oldSize;
  for (const size of [3n, 7n]) {
    const { ok, note } = await collectCosignatures(Buffer.from(log.note(size)), { policy, proof, oldSize });
    assert.ok(ok && verifyHead(note, { policy }).ok);
    oldSize = size;
  }
  assert.is((await witness.api(`/logs/${log.id}`)).last_refusal, null);
  assert.equal(statesOf(await collectCosignatures(log.note(5), { policy, proof, oldSize })), [
    'ahead',
    'ahead',
  ]);
});

test("the log's other signatures are sent and kept; an earlier cosignature is kept, but neither sent nor counted", async () => {
  const [second, up, gone] = [ed25519Key('second'), await mock('up'), await down()];
  const [ofLog, old, ofGone] = [
    second,
    ed25519Key('up', { cosigner: true, time: 1n }),
    ed25519Key('down', { cosigner: true }),
  ].map((key) => key.line(log.note(7).split('\n—')[0]));
  const policy = policyOf(log, [up, gone]);
  const { ok, note } = await collectCosignatures(log.note(7) + old + ofLog + ofGone, { policy, proof });
  assert.is(up.asked[0].body, `old 0\n\n${log.note(7)}${ofLog}`);
  assert.equal(
    [ok, note.includes(old), note.includes(ofLog), note.includes(ofGone)],
    [false, false, true, true],
  );
  assert.is(cosignatureTime(up.vkey, note, note), 5n);
});

test('collectCosignatures refuses bad input before it sends anything, and can be aborted', async () => {
  const witness = await mock('hung', never);
  const policy = policyOf(log, [witness]);
  const crowd = Array.from({ length: 100 }, (_, n) => ({
    ...witness,
    vkey: ed25519Key(`${n}`, { cosigner: true }).vkey,
  }));
  for (const [note, options, message] of [
    [log.note(7), { policy }, '`proof` is missing'],
    [log.note(7), { proof }, '`policy` is missing'],
    [log.note(7), { policy, proof, timeout: 5 }, '"timeout" is not one of'],
    [log.note(7), { policy, proof, oldSize: 3 }, '`oldSize` must be a bigint'],
    [log.note(7), { policy: policyOf(log, crowd), proof }, 'more than 100 signatures'],
    [log.note(7), { policy, proof, graceMs: Infinity }, '`graceMs` must be a number from 0 to'],
    [log.note(7).replace('\n7\n', '\n8\n'), { policy, proof }, 'does not verify'],
  ])
    assert.match((await rejection(collectCosignatures(note, options))).message, message);
  assert.is(witness.asked.length, 0);
  const aborted = collectCosignatures(log.note(7), { policy, proof, signal: AbortSignal.timeout(50) });
  assert.is((await rejection(aborted)).name, 'TimeoutError');
});

test('formatProof writes a tlog-proof', () => {
  const inclusion = { index: 2n, path: log.tree.inclusion(2n, 7n) };
  assert.is(formatProof(cosigned(7), inclusion), TLOG_PROOF);
  const withExtra = formatProof(cosigned(7), { ...inclusion, extra: Buffer.from('hi') });
  assert.is(withExtra, TLOG_PROOF.replace('index', 'extra aGk=\nindex'));
  assert.ok(verifyProof(withExtra, { policy: POLICY, leaf: LEAF }).ok);
  for (const [more, message] of [
    [{ index: 7n }, /has no index 7/],
    [{ index: 2 }, /`index` must be a bigint/],
    [{ path: [Buffer.alloc(31)] }, /has 31 bytes/],
    [{ path: undefined }, /`path` is missing/],
  ])
    assert.throws(() => formatProof(cosigned(7), { ...inclusion, ...more }), message);
});
