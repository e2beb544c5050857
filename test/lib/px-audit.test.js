import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { px } from '../../dist/index.js';
import { test } from '../support/harness.js';
import { cli, fails, succeeds } from '../support/process.js';
import { b64u, documentOf, HASH, otherKey, root, sctOf, startRegistry, trustStore } from '../support/px.js';
import { sha256 } from '../support/reference-tree.js';
import { freePort, hex, rejection, seed, tempDir, tempFile } from '../support/tools.js';

const audit = ({ url }, more) =>
  px.audit(url, { rootKey: root.text, sct: sctOf(), canonicalHash: HASH, ...more });
const troubles = ({ checks }) =>
  checks
    .filter(({ result }) => !['pass', 'note'].includes(result))
    .map(({ name, result, detail }) => `${result} ${name}: ${detail}`);

function expect(report, result, ...causes) {
  assert.is(report.result, result, troubles(report).join('\n'));
  assert.is(troubles(report).length, causes.length, troubles(report).join('\n'));
  for (const [index, cause] of causes.entries()) assert.match(troubles(report)[index], cause);
}

test('px audit writes a report, which the next audit starts from', async () => {
  const [registry, out] = [await startRegistry(), join(tempDir(), 'report.json')];
  const run = (...more) =>
    cli('px', 'audit', '--registry', `${registry.url}/`, '--root-key', root.text, ...more);
  assert.match(
    await succeeds(run('--sct', tempFile(sctOf()), '--canonical-hash', HASH, '--out', out)),
    /pass +inclusion +leaf 2 of 5/,
  );
  const report = JSON.parse(readFileSync(out, 'utf8'));
  assert.equal([report.documents.length, report.documents[4].sha256], [5, hex(sha256(trustStore()))]);
  assert.equal(
    [report.tree_head.tree_size, report.tree_head.authenticated, report.root_key_pinned],
    ['5', false, false],
  );
  assert.equal(report.audit_evidence, { status: 'attached, not verified', block: { note: 'é\u202e' } });
  registry.size = 20;
  assert.is(JSON.parse(await succeeds(run('--previous', out))).baseline.tree_size, '20');
  await fails(run('--out', out), 2, 'never overwritten');
  await fails(run('--sct', tempFile(sctOf())), 2, 'needs its canonical hash');
  await fails(run('--previous', out, '--log-id', 'other'), 2, 'covers one log');
  registry.fork();
  await fails(run('--previous', out), 1, 'does not show that size 20 extends size 5');
});

test('a forked or shrunken tree fails, also in the audit after', async () => {
  const registry = await startRegistry();
  const previous = JSON.stringify(await audit(registry));
  expect(await audit(registry, { previous }), 'pass');
  registry.size = 4;
  expect(await audit(registry, { previous }), 'fail', 'shrunk');
  registry.size = 5;
  registry.fork();
  const forked = await audit(registry, { previous });
  expect(forked, 'fail', 'another root');
  registry.size = 9;
  expect(await audit(registry, { previous: JSON.stringify(forked) }), 'fail', 'fail consistency');
});

test('an SCT that is not included is pending within its merge delay, and fails after it', async () => {
  const registry = await startRegistry();
  for (registry.size of [0, 2]) {
    expect(await audit(registry), 'pending', 'is due by');
    expect(await audit(registry, { sct: sctOf({ mmd_sec: 500 }) }), 'fail', 'was due by');
  }
});

test('a registry that cannot be reached is neither pending nor failed', async () => {
  const registry = await startRegistry();
  registry.replies.inclusion = 503;
  expect(await audit(registry, { sct: sctOf({ mmd_sec: 1 }) }), 'unavailable', 'unavailable inclusion');
  await fails(
    cli('px', 'audit', '--registry', `http://127.0.0.1:${await freePort()}`),
    2,
    '"result": "unavailable"',
  );
});

test('a revoked log, a forged document and each malformed reply fail by name', async () => {
  const registry = await startRegistry();
  for (const [name, reply, cause] of [
    ['trust-store.json', trustStore({ log: 'REVOKED' }), 'fail log: "log &1" is "REVOKED"'],
    ['trust-store.json', documentOf({ issuers: [] }), 'logs is missing'],
    ...['operator', 'policy', 'fee-schedule', 'registry-manifest', 'trust-store'].map((each) => [
      `${each}.json`,
      documentOf({}, otherKey),
      `${each}.json: not signed`,
    ]),
    ['policy.json', 404, 'answered 404'],
    ['policy.json', '<html>', 'not JSON'],
    ['policy.json', ' '.repeat(9 * 2 ** 20), 'more than 8388608 bytes'],
    ['sth', { tree_size: 5 }, 'root_hash is missing'],
    ['sth', { tree_size: -1, root_hash: b64u(seed(1)) }, 'tree_size is "-1"'],
    ['sth', { tree_size: 0, root_hash: b64u(seed(1)) }, 'empty tree'],
    ['inclusion', { path: [] }, 'leaf_index is missing'],
    ['inclusion', { leaf_index: 2 }, 'array of hashes is missing'],
    ['inclusion', { leaf_index: 2, a: [], b: [] }, 'both "a" and "b"'],
    ['inclusion', { leaf_index: 2, path: Array(3).fill(b64u(seed(1))) }, 'does not lead to the root'],
    ['inclusion', 'null', 'fail inclusion'],
    ['sth', { log_id: 'other' }, 'log_id is "other"'],
    ['inclusion', { tree_size: 9 }, 'tree_size is "9"'],
    ['registry-health', { audit_evidence: Array(1e5).fill(1) }, 'more than 50000'],
    ['registry-health', `{"audit_evidence": ${'['.repeat(63)}${']'.repeat(63)}}`, 'deeper than 64'],
    ['registry-health', {}, 'audit_evidence is missing'],
  ]) {
    registry.replies = { [name]: reply };
    expect(await audit(registry), 'fail', cause);
  }
});

test('an audit of the documents alone needs an ACTIVE log, but no tree head', async () => {
  const registry = await startRegistry();
  const alone = () => px.audit(registry.url, { rootKey: root.text });
  registry.replies = { sth: 404 };
  expect(await alone(), 'pass');
  expect(await audit(registry), 'fail', 'tree head');
  registry.replies = { 'trust-store.json': trustStore({ log: 'REVOKED' }) };
  expect(await alone(), 'fail', 'no log in the trust store is ACTIVE');
});

const inHours = (hours) => new Date(Date.now() + hours * 3_600_000);
const following = (registry, report, more) =>
  px.audit(registry.url, { rootKey: root.text, previous: JSON.stringify(report), ...more });

test('a pending SCT is carried from report to report, until it is included or late', async () => {
  const registry = Object.assign(await startRegistry(), { size: 1 });
  const sct = sctOf();
  const first = await audit(registry, { sct });
  registry.size = 2;
  const second = await following(registry, first);
  expect(second, 'pending', /inclusion of .* is due by/);
  assert.equal((await audit(registry, { sct, previous: JSON.stringify(second) })).pending, first.pending);
  for (const report of [second, { ...first, pending: undefined }]) {
    const late = await following(registry, report, { now: inHours(2) });
    expect(late, 'fail', 'was due by');
    assert.equal(late.pending, []);
  }
  registry.size = 5;
  const included = await following(registry, second);
  expect(included, 'pass');
  assert.equal([second.pending.length, included.pending], [1, []]);
});

test('no outage, bad proof or fork makes an audit forget an SCT, and a forged one is not carried', async () => {
  const registry = Object.assign(await startRegistry(), { size: 2 });
  const first = await audit(registry);
  const forged = await audit(registry, { sct: sctOf({}, otherKey) });
  for (const report of [forged, { ...forged, pending: undefined }])
    expect(await following(registry, report, { now: inHours(2) }), 'pass');
  assert.is((await audit(registry, { evidenceTime: inHours(-5) })).pending.length, 1);
  registry.replies = { 'trust-store.json': 503 };
  assert.equal((await audit(registry, { sct: sctOf({}, otherKey) })).pending, []);
  registry.size = 5;
  for (registry.replies of [{ sth: 503 }, { inclusion: 503 }, { inclusion: { leaf_index: 2, path: [] } }])
    assert.equal((await following(registry, first)).pending, first.pending);
  registry.replies = {};
  registry.fork();
  assert.equal((await following(registry, first)).pending, first.pending);
});

test('a document in place of another fails, and so does a swap since the earlier report', async () => {
  const registry = await startRegistry();
  const earlier = await audit(registry);
  const servedAs = (name) => documentOf({ name }).replaceAll('\n', '');
  registry.replies = { 'policy.json': servedAs('operator.json') };
  expect(await audit(registry), 'fail', 'policy.json: it has the payload of operator.json');
  registry.replies = { 'policy.json': trustStore() };
  expect(await audit(registry), 'fail', 'it has the payload of policy.json');
  registry.replies = { 'policy.json': servedAs('operator.json'), 'operator.json': servedAs('policy.json') };
  let report = earlier;
  for (const _again of [1, 2]) {
    report = await following(registry, report);
    expect(report, 'fail', 'was that of policy.json', 'was that of operator.json');
  }
  registry.replies = {};
  expect(await following(registry, report), 'pass');
});

test('the px functions refuse an option that is misspelt or of the wrong type', async () => {
  const registry = await startRegistry();
  const sound = { rootKey: root.text, canonicalHash: HASH };
  for (const [call, message] of [
    [() => px.verifyDocument(trustStore(), { rootkey: root.text }), '"rootkey" is not one of the options'],
    [() => px.verifyDocument(trustStore(), root.text), 'the options must be an object'],
    [
      () => px.verifySct(sctOf(), trustStore(), { ...sound, evidence_time: new Date() }),
      '"evidence_time" is not',
    ],
    [
      () => px.verifySct(sctOf(), trustStore(), { ...sound, now: new Date('soon') }),
      '`now` must be a valid Date',
    ],
    [
      () => px.verifySct(sctOf(), trustStore(), { rootKey: root.text }),
      'the canonical hash has 0 hex digits',
    ],
    [() => audit(registry, { previousReport: '{}' }), '"previousReport" is not'],
  ]) {
    const error = await rejection(async () => call());
    assert.equal([error.name, error.message.includes(message)], ['FormatError', true], error.message);
  }
});
