// The exported functions. What they check is tested through the commands.
import * as assert from 'uvu/assert';
import { FormatError, verifyEvidence, verifyHead, verifyProof } from '../../dist/index.js';
import { test } from '../support/harness.js';
import {
  cosigned,
  EVIDENCE,
  LEAF,
  log,
  POLICY,
  servedHead,
  sigsumProof,
  TLOG_PROOF,
  witness,
} from '../support/published.js';
import { sha256 } from '../support/reference-tree.js';
import { pushingLog } from '../support/tlog.js';
import { anyEdits, forAll, hex, mutate, parsedOrRefused, savedForms } from '../support/tools.js';

const policy = { policy: POLICY };
const logKeys = [log.key.vkey];
const forLeaf = { ...policy, leaf: LEAF };
const json = (value) => JSON.stringify(value, null, 2);

const refuses = (call, message) =>
  assert.throws(call, (error) => error instanceof FormatError && error.message.includes(message), message);

const failures = ({ checks }) =>
  checks.filter(({ result }) => result === 'fail').map(({ name, detail }) => `${name}: ${detail}`);

test('a result has the log and its head only if every check holds', () => {
  const head = { origin: log.origin, size: 7n, root: Uint8Array.from(log.tree.head(7n).root) };
  for (const { checks, ...result } of [verifyHead(cosigned(7), policy), verifyProof(TLOG_PROOF, forLeaf)]) {
    assert.equal(result, {
      ok: true,
      logId: log.id,
      head,
      cosignatures: [{ witness: 'w', time: 5n, counts: true }],
    });
    assert.is(result.head.root.buffer.byteLength, 32);
  }
  assert.is(verifyEvidence(json(EVIDENCE), policy).logId, log.id);
  for (const { checks, ...result } of [
    verifyHead(log.note(7), policy),
    verifyHead(log.note(7), { logKeys, witnesses: [witness.vkey], threshold: 1 }),
    verifyProof(TLOG_PROOF, { ...policy, leaf: Buffer.from('another') }),
    verifyEvidence(json({ ...EVIDENCE, kind: 'forked_proof' }), policy),
  ])
    assert.equal(result, { ok: false });
});

test("a leaf's hash stands for it, in the kind of proof that takes that hash", () => {
  assert.ok(verifyProof(TLOG_PROOF, { ...policy, leafHash: sha256('\0', LEAF) }).ok);
  assert.ok(verifyProof(sigsumProof(LEAF), { ...policy, fileHash: hex(sha256(LEAF)) }).ok);
  assert.not(verifyProof(sigsumProof(LEAF), { ...policy, fileHash: sha256('another') }).ok);
  refuses(() => verifyProof(TLOG_PROOF, { ...policy, fileHash: sha256(LEAF) }), 'needs `leaf` or `leafHash`');
});

test('a bad or unknown option throws a FormatError that names it', () => {
  for (const [options, message] of [
    [undefined, 'the options must be an object'],
    [{}, '`logKeys` is missing'],
    [{ logKeys, witness: [witness.vkey] }, '"witness" is not one of the options'],
    [{ logKeys, constructor: 1 }, '"constructor" is not one of the options'],
    [{ logKeys, witnesses: witness.vkey }, '`witnesses` must be an array of strings'],
    [{ logKeys, witnesses: [undefined] }, '`witnesses` must be an array of strings'],
    [{ logKeys, witnesses: [''] }, '`witnesses` holds no key'],
    [{ logKeys, policy: null }, '`policy` must be a string or a Uint8Array'],
    [{ logKeys, policy: '' }, '`policy`: the policy has no quorum line'],
    [{ logKeys: [...logKeys, witness.vkey] }, '`logKeys` number 2 has type 4'],
    [{ logKeys: ['-----BEGIN OPENSSH PRIVATE KEY-----\nabc'] }, '`logKeys` is a private key'],
    [{ logKeys: Array(1001).fill(log.key.vkey) }, 'more than 1000 keys'],
    [{ logKeys, witnesses: [witness.vkey], threshold: 0 }, '`threshold` is "0"'],
    [{ ...policy, threshold: 1 }, '`policy` takes the place'],
    [{ ...policy, maxAge: 3600 }, '`maxAge` must be a string, such as "1h"'],
    [{ ...policy, maxAge: '3600' }, '`maxAge` is "3600"'],
    [{ logKeys, maxAge: '1h' }, '`maxAge` is for cosignatures'],
    [{ logKeys, policy: 'quorum none', maxAge: '1h' }, '`maxAge` is for cosignatures'],
    [{ ...policy, protocol: 'other' }, '`protocol` is "other"'],
    [{ ...policy, leaf: 'leaf 2' }, '`leaf` must be a Uint8Array'],
    [{ ...policy, leafHash: new Uint8Array(31) }, '`leafHash` has 31 bytes'],
    [{ ...forLeaf, fileHash: sha256(LEAF) }, '`leaf` takes the place'],
    [{ ...forLeaf, submitterKeys: [] }, '`submitterKeys` is empty'],
  ])
    refuses(() => verifyProof(TLOG_PROOF, options), message);
  refuses(() => verifyHead(cosigned(7), forLeaf), '"leaf" is not one');
  refuses(() => verifyEvidence(json(EVIDENCE), { logKeys, threshold: 1 }), '"threshold" is not one');
  refuses(() => verifyEvidence(EVIDENCE, policy), 'as a string or a Uint8Array');
});

test('the limits count bytes, of text too', () => {
  const padded = (text, mebibytes) => text + '\u00a0'.repeat(mebibytes * 2 ** 19);
  refuses(() => verifyHead(padded(cosigned(7), 1), policy), 'limit of 1 MiB');
  refuses(() => verifyHead(json({ ...servedHead(7), cosigned: padded(cosigned(7), 1) }), policy), '1 MiB');
  refuses(() => verifyHead(cosigned(7), { policy: padded(POLICY, 1) }), '`policy`: it is larger');
  refuses(() => verifyProof(padded(TLOG_PROOF, 1), forLeaf), 'limit of 1 MiB');
  refuses(() => verifyEvidence(padded(json(EVIDENCE), 8), policy), 'limit of 8 MiB');
  refuses(() => verifyHead(json(Array(1001).fill({})), policy), 'more than 1000 items');
  assert.ok(verifyHead(json(servedHead(7)) + ' '.repeat(2 ** 21), policy).ok);
});

const SAMPLES = [
  [verifyHead, cosigned(7), policy],
  [verifyHead, json(servedHead(7)), policy],
  [verifyProof, TLOG_PROOF, forLeaf],
  [verifyProof, sigsumProof(LEAF), forLeaf],
  [verifyEvidence, json(EVIDENCE), policy],
];

test('a file gives the clean result however it was saved or pasted', () => {
  for (const [verify, text, options] of SAMPLES) {
    const forms = [
      ...savedForms(text),
      `\uFEFF${text.replaceAll('\n', '\r\n')}`,
      text.replaceAll('\n', ' \t\n'),
      text.replace(/^/gm, '    '),
      text.replaceAll('—', 'ΓÇö'),
      Buffer.from(text.replaceAll('—', '\x97'), 'latin1'),
    ];
    const clean = verify(text, options);
    assert.ok(clean.ok);
    for (const saved of forms) assert.equal(verify(saved, options), clean);
  }
});

test('spaces and brackets that a log has signed stay, and a recoded origin is named', () => {
  const named = (origin) => pushingLog(origin, { key: log.key }).note(7);
  for (const origin of [' spaced ', '{"cosigned":'])
    assert.is(verifyHead(named(origin), { logKeys }).head.origin, origin);
  const recoded = Buffer.from(named('café')).toString('latin1');
  assert.match(failures(verifyHead(recoded, { logKeys }))[0], 'saving has changed its encoding');
  const legacy = Buffer.from(named('café').replace('—', '\x97'), 'latin1');
  refuses(() => verifyHead(legacy, { logKeys }), 'not valid UTF-8');
});

test('a file of another kind is called by its name', () => {
  for (const [verify, file, message] of [
    [verifyHead, TLOG_PROOF, 'this is a proof, not a head; use `verifyProof`'],
    [verifyHead, json(EVIDENCE), 'this is evidence, not a head; use `verifyEvidence`'],
    [verifyEvidence, json(servedHead(7)), 'this is a head, not evidence'],
    [verifyProof, cosigned(7), 'this is a head, not a proof'],
    [verifyProof, TLOG_PROOF.replace('@v1', '@v2'), 'the first line is "c2sp.org/tlog-proof@v2"'],
    [verifyProof, '<!DOCTYPE html>\n<p>', 'this is a web page'],
    [verifyHead, '\n', 'it is empty'],
    [verifyHead, '{"error":{"code":"no_head"}}', 'no_head'],
    [verifyHead, `// saved\n${json(servedHead(7))}`, "this is not JSON: Unexpected token '/'"],
    [verifyHead, json({ id: log.id, head: null, cosigned: null }), 'no head of this log yet'],
  ])
    refuses(() => verify(file, policy), message);
  refuses(() => verifyProof(`Proof:\n${sigsumProof(LEAF)}`, forLeaf), 'line 1 is "Proof:"');
  assert.ok(
    verifyProof(TLOG_PROOF.replace(cosigned(7), log.note(7, 'leaf_index=1\n')), { logKeys, leaf: LEAF }).ok,
  );
});

test('JSON fails if it claims what was not signed, and a list unless each item holds', () => {
  const [head, older] = [servedHead(7), servedHead(3)];
  assert.is(verifyHead(json({ items: [older, head], next: null }), policy).head.size, 7n);
  const another = servedHead(2, pushingLog('another', { key: log.key }));
  for (const [value, failure] of [
    [{ ...head, size: '8' }, 'size: the JSON says "8", but the signed head has 7'],
    [{ ...head, root_hash: older.root_hash }, 'root_hash: the JSON says'],
    [{ ...head, timestamp: '1' }, 'timestamp: the JSON says'],
    [{ id: '00', head }, 'id: the JSON says'],
    [{ ...head, cosigned: null }, 'cosigned: it is null: the witness holds this head without signatures'],
    [{ items: [head, { ...older, cosigned: log.note(3) }] }, 'item 2: quorum'],
    [{ items: [head, { ...older, cosigned: null }] }, 'item 2: cosigned'],
    [{ items: [head, another] }, 'list: its items are of 2 logs'],
    [{ items: [head, older, servedHead(3, log.fork())] }, 'two roots for size 3'],
    [{ items: [] }, 'list: it is empty'],
  ]) {
    const result = verifyHead(json(value), { logKeys, witnesses: [witness.vkey] });
    assert.equal([result.ok, failures(result).length], [false, 1]);
    assert.match(failures(result)[0], failure);
  }
  assert.throws(
    () => verifyHead(json({ ...head, size: '9', items: [head] }), policy),
    /both items and cosigned/,
  );
  const logs = [head, another].map((each) => ({ id: '', head: each }));
  assert.throws(() => verifyHead(json({ items: logs }), policy), /lists 2 logs/);
  for (const items of [[], [EVIDENCE, { ...EVIDENCE, log_id: '00' }]])
    assert.not(verifyEvidence(json({ items }), policy).ok);
  const { checks } = verifyHead(json({ items: [head, older], next: '3' }), { logKeys });
  assert.equal(
    checks.filter(({ result }) => result === 'note').map(({ name }) => name),
    ['quorum', 'list', 'consistency'],
  );
});

test('a damaged file throws only FormatError, and never verifies as another head', () =>
  forAll(
    [anyEdits],
    (edits) => {
      for (const [verify, text, options] of SAMPLES) {
        const result = parsedOrRefused(() => verify(mutate(text, edits), options));
        if (result?.ok) assert.equal(result.head, verify(text, options).head);
      }
    },
    30,
  ));
