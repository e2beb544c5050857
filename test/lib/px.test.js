import * as assert from 'uvu/assert';
import { px } from '../../dist/index.js';
import { test } from '../support/harness.js';
import { cli, fails, succeeds } from '../support/process.js';
import {
  canonical,
  documentOf,
  HASH,
  LOG_ID,
  otherKey,
  root,
  sctOf,
  secondsAgo,
  trustStore,
} from '../support/px.js';
import { anyEdits, forAll, mutate, parsedOrRefused, savedForms, tempFile } from '../support/tools.js';

const options = { rootKey: root.text, canonicalHash: HASH };
const DOCUMENT = documentOf({ é: [1.5, 1e21, null], a: { '😀': 'x\n', '\ufb33': true }, toJSON: 'kept' });
const failures = ({ checks }) => checks.filter(({ result }) => result === 'fail').map(({ name }) => name);

test('a document verifies however it is saved, and only under its Root key', async () => {
  for (const saved of savedForms(DOCUMENT)) assert.ok(px.verifyDocument(saved, options).ok);
  for (const bad of [
    DOCUMENT.replace('1.5', '1.6'),
    DOCUMENT.replace('ed25519', 'none'),
    documentOf({}, otherKey),
    DOCUMENT.replace('"toJSON"', '"__proto__": 1, "toJSON"'),
  ]) {
    const { ok, payload } = px.verifyDocument(bad, options);
    assert.equal([ok, payload], [false, undefined]);
  }
  const file = tempFile(savedForms(DOCUMENT)[4]);
  assert.match(
    await succeeds(cli('px', 'verify-document', file, '--root-key', root.text)),
    `NOT the pinned one) ${root.text}`,
  );
  await fails(
    cli('px', 'verify-document', file),
    1,
    'pinned Root key vKYG_q1FzMc3_mkDierRVA5HOdG7SIO-vw98NWwsQEg',
  );
  await fails(
    cli('px', 'verify-document', file, '--root-key', `${root.text}=`),
    2,
    '--root-key is not strict base64url',
  );
});

test('refuses JSON that readers could disagree on, each kind by name', () => {
  const withValue = (text) => DOCUMENT.replace('1.5', text);
  const nested = (depth) => withValue('['.repeat(depth - 3) + ']'.repeat(depth - 3));
  for (const [text, cause] of [
    [withValue('{"a": 1, "b": {}, "\\u0061": 2}'), /duplicate key, "a"/],
    ...['9007199254740993', '-9007199254740993.0', '1152921504606846976', '1e999'].map((n) => [
      withValue(n),
      /lose digits/,
    ]),
    [withValue('"\\ud800"'), /lone surrogate/],
    [nested(65), /deeper than 64/],
    [nested(1e5), /deeper than 64/],
    [DOCUMENT + ' '.repeat(8 * 2 ** 20), /8 MiB/],
    [DOCUMENT.replace(/(b64u": "[^"]*)/, '$1=='), /signature_b64u is not strict base64url/],
    [DOCUMENT.replace(/(b64u": "[^"]*)[^"]"/, '$1B"'), /signature_b64u is not strict base64url/],
    [DOCUMENT.replace('"payload"', '"load"'), /payload is missing/],
  ])
    assert.throws(() => px.verifyDocument(text, options), cause);
  for (const text of [
    nested(64),
    withValue('9007199254740992'),
    withValue('[{"a": "\\":{"}, {"a": "9007199254740993"}]'),
  ])
    assert.equal(failures(px.verifyDocument(text, options)), ['signature']);
});

test('no mutation of a document or an SCT crashes, or verifies with other content', () => {
  const [sct, store] = [sctOf(), trustStore()];
  return forAll([anyEdits], (edits) => {
    const read = parsedOrRefused(() => px.verifyDocument(mutate(DOCUMENT, edits), options));
    if (read?.ok) assert.equal(read.payload, JSON.parse(DOCUMENT).payload);
    if (parsedOrRefused(() => px.verifySct(mutate(sct, edits), store, options))?.ok)
      assert.is(canonical(JSON.parse(mutate(sct, edits))), canonical(JSON.parse(sct)));
  });
});

test('each check of an SCT fails by itself', () => {
  const twin = { log_id: LOG_ID, public_key_b64u: otherKey.text, status: 'REVOKED' };
  for (const [expected, { sct = sctOf(), store = trustStore(), ...more }] of [
    [[], {}],
    [[], { sct: sctOf({ extra: [1] }), canonicalHash: HASH.toUpperCase() }],
    [['trust store'], { store: trustStore({ key: otherKey }) }],
    [['issuer'], { store: trustStore({ issuer: 'REVOKED' }) }],
    [['issuer'], { sct: sctOf({ issuer_id: 'other' }) }],
    [['log'], { store: trustStore({ log: 'REVOKED' }) }],
    [['log'], { store: trustStore({ more: [twin] }) }],
    [['log'], { sct: sctOf({ log_id: 'other' }) }],
    [['version'], { sct: sctOf({ v: 'PXTL-SCT v2' }) }],
    [['leaf hash'], { canonicalHash: 'cd'.repeat(32) }],
    [['SCT signature'], { sct: sctOf({}, otherKey) }],
    [['SCT signature'], { sct: sctOf().replace('{', '{"extra": 1,') }],
    [['SCT signature'], { sct: sctOf().replace('{', '{"__proto__": 1,') }],
    [[], { now: secondsAgo(650) }],
    [['timestamp'], { now: secondsAgo(670) }],
    [[], { evidenceTime: secondsAgo(550) }],
    [['timeliness'], { evidenceTime: secondsAgo(530) }],
    [[], { evidenceTime: secondsAgo(4250) }],
    [['timeliness'], { evidenceTime: secondsAgo(4270) }],
  ]) {
    const result = px.verifySct(sct, store, { ...options, ...more });
    assert.equal([failures(result), result.ok], [expected, expected.length === 0]);
  }
});

test('an SCT or trust store that does not fit is refused with the name of the field', () => {
  for (const [changes, cause] of [
    [{ mmd_sec: undefined }, /mmd_sec is missing/],
    [{ mmd_sec: -1 }, /mmd_sec must be/],
    [{ timestamp_utc: '2026-02-30T00:00:00Z' }, /timestamp_utc is/],
    [{ timestamp_utc: 'May 1 2020' }, /timestamp_utc is/],
  ])
    assert.throws(() => px.verifySct(sctOf(changes), trustStore(), options), cause);
  assert.throws(
    () => px.verifySct(sctOf(), documentOf({ logs: [] }), options),
    /trust store: payload: issuers is missing/,
  );
});

test('px verify-sct reads saved files and pasted values', async () => {
  const [sct, store] = [sctOf({ timestamp_utc: '2026-01-01T12:00:00' }), trustStore()].map((text) =>
    tempFile(savedForms(text)[4]),
  );
  const verify = (...more) =>
    cli(
      'px',
      'verify-sct',
      sct,
      '--trust-store',
      store,
      '--root-key',
      root.text,
      '--canonical-hash',
      HASH.toUpperCase(),
      ...more,
    );
  assert.is(
    JSON.parse(await succeeds(verify('--evidence-time', '2026-01-01T13:30:00+02:00', '--json'))).root_key,
    root.text,
  );
  await fails(verify('--evidence-time', '2026-01-01T13:30:00Z'), 1, '5400 s before');
  await fails(verify('--evidence-time', 'noon'), 2, '--evidence-time is "noon"');
});
