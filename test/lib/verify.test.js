import { readFileSync } from 'node:fs';
import * as assert from 'uvu/assert';
import { hashLeaf, v0, verifyEvidence } from '../../dist/index.js';
import { readTlogProof } from '../../dist/lib/protocols/tlog/verify.js';
import { encodeSigner } from '../../dist/lib/protocols/v0/heads.js';
import { parsePolicy } from '../../dist/lib/verify/policy.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import { cli, fails, succeeds, witnessHome } from '../support/process.js';
import { EVIDENCE } from '../support/published.js';
import { sha256 } from '../support/reference-tree.js';
import { ecdsaKey, ed25519Key, mldsaKey, pushingLog } from '../support/tlog.js';
import {
  anyEdits,
  base64,
  forAll,
  hex,
  mutate,
  parsedOrRefused,
  savedForms,
  tempFile,
} from '../support/tools.js';

const log = pushingLog();
const [x, y, z] = ['x', 'y', 'z'].map((name) => ed25519Key(name, { cosigner: true }));
const cosigned = (...keys) =>
  log.note(7) + keys.map((key) => key.line(`${log.note(7).split('\n\n')[0]}\n`)).join('');
const trusting = (...keys) => [
  '--log-key',
  log.key.vkey,
  ...keys.flatMap((key) => ['--witness', key.vkey ?? key]),
];
const POLICY = `# a comment\nlog ${log.key.vkey} https://a.example\n\twitness X ${x.vkey}\nwitness Y ${y.vkey}\nwitness Z ${hex(z.publicKey)}\ngroup YZ any Y Z\ngroup top all X YZ\nquorum top\n`;
const PROOF = `c2sp.org/tlog-proof@v1\nextra AAAA\nindex 2\n${log.tree
  .inclusion(2n, 7n)
  .map((hash) => `${base64(hash)}\n`)
  .join('')}\n${cosigned(x)}`;

const head = (content, ...flags) => cli('verify', 'head', tempFile(content), ...flags);
const proof = (content, ...flags) => cli('verify', 'proof', tempFile(content), ...flags);

test('verify head: a threshold of witnesses, each of which counts once', async () => {
  await succeeds(head(cosigned(x, z), ...trusting(x, y, hex(z.publicKey)), '--threshold', '2'));
  await fails(head(cosigned(x, z), ...trusting(x, y, z)), 1, '2 of 3, and 3 needed');
  const [renamed, quantum] = [ed25519Key('x2', { secret: 'x', cosigner: true }), mldsaKey('x')];
  await fails(
    head(cosigned(x, x, renamed, quantum), ...trusting(x, quantum, renamed, y), '--threshold', '2'),
    1,
    '1 of 2',
  );
  await fails(
    head(cosigned(x) + y.line('other\n'), ...trusting(x, y), '--threshold', '1'),
    1,
    'does not verify',
  );
  await fails(head(cosigned(x).replace('\n7\n', '\n8\n'), ...trusting(x)), 1, /FAIL +log signature/);
  await fails(head(cosigned(x), ...trusting(x), '--origin', 'other'), 1, 'no given log has the origin');
  await fails(head(cosigned(x), ...trusting(x), '--threshold', '0'), 2, '--threshold is "0"');
  await fails(head('nonsense', ...trusting(x)), 2, 'file: this is not a head, but "nonsense"');
});

const datedAgo = (name, seconds) =>
  ed25519Key(name, { cosigner: true, time: BigInt(Math.floor(Date.now() / 1000) - seconds) });

test("verify shows each cosignature's time, and --max-age counts only fresh ones", async () => {
  const [old, fresh] = [ed25519Key('x', { cosigner: true, time: 1_000_000_000n }), datedAgo('y', 3000)];
  const note = cosigned(old, fresh);
  assert.match(await succeeds(head(note, ...trusting(x, y))), 'cosigned it at 2001-09-09T01:46:40Z');
  await fails(head(note, ...trusting(x, y), '--max-age', '1h'), 1, /too old to count[\s\S]*1 of 2/);
  await fails(head(note, ...trusting(y), '--max-age', '45m'), 1, 'too old to count');
  const either = [...trusting(x, y), '--threshold', '1', '--max-age', '1h'];
  const [first, second] = JSON.parse(await succeeds(head(note, ...either, '--json'))).cosignatures;
  assert.equal([first, second.counts], [{ witness: 'x', time: '1000000000', counts: false }, true]);

  const within = (text, key) => head(text, ...trusting(key), '--max-age', '1h');
  await succeeds(within(cosigned(old, datedAgo('x', -60), x), x));
  await fails(within(cosigned(datedAgo('x', -3600)), x), 1, 'in the future');
  await fails(within(cosigned(ed25519Key('x', { cosigner: true, time: 2n ** 63n - 1n })), x), 1, 'year 9999');
  await fails(within(cosigned(mldsaKey('q')), mldsaKey('q')), 1, 'without a time');
  await fails(
    head(note, ...trusting(), '--max-age', '1h'),
    2,
    '--max-age is for cosignatures, so it needs --witness',
  );
  await fails(
    proof(PROOF, ...trusting(x), '--leaf', tempFile('leaf 2'), '--max-age', '1h'),
    1,
    /FAIL +quorum/,
  );
});

test('verify head: a checkpoint verifies however it was saved, or the cause is named', async () => {
  const forms = [...savedForms(cosigned(x)), cosigned(x).replaceAll('—', 'ΓÇö')];
  await Promise.all(forms.map((saved) => succeeds(head(saved, ...trusting(x)))));
  await fails(head(cosigned(x).replace('\n7', ' \n8'), ...trusting(x)), 1, 'ends in a space');
});

test('verify head: a policy with groups', async () => {
  const policy = ['--policy', tempFile(savedForms(POLICY)[4])];
  assert.is(JSON.parse(await succeeds(head(cosigned(x, z), ...policy, '--json'))).head.size, '7');
  await fails(head(cosigned(y, z), ...policy), 1, 'top: 1 of 2');
  await fails(
    head(pushingLog('other', { key: log.key }).note(7), ...policy, '--log-key', log.key.vkey),
    1,
    'no given log has the origin',
  );
});

test('a policy that breaks a rule names its line, and mutated policies and proofs give typed errors', () => {
  for (const [from, to, message] of [
    [
      y.vkey,
      ed25519Key('w', { secret: 'x', cosigner: true }).vkey,
      'line 4: an earlier witness has the same key',
    ],
    [y.vkey, ecdsaKey('y').vkey, 'line 4: the key has type 2'],
    [y.vkey, ed25519Key('x').vkey, 'line 4: an earlier witness has the same key'],
    ['any Y Z', '3 Y Z', 'line 6: the threshold'],
    ['any Y Z', 'any Y none', 'line 6: no earlier line defines'],
    ['all X YZ', 'all Y YZ', 'line 7: "Y" is a member already'],
    ['group YZ', 'group X', 'line 6: the name "X" is taken'],
    ['quorum top', 'quorum top\nquorum X', 'line 9: there is a second'],
    ['quorum top', '', 'no quorum line'],
    ['# a', '# \x1b', 'line 1: it holds a control character'],
  ])
    assert.throws(
      () => parsePolicy(POLICY.replace(from, to)),
      (error) => error.message.includes(message),
      message,
    );
  return forAll(
    [anyEdits],
    (edits) => {
      parsedOrRefused(() => parsePolicy(mutate(POLICY, edits)));
      parsedOrRefused(() => readTlogProof(mutate(PROOF, edits), { leafHash: new Uint8Array(32) }));
    },
    100,
  );
});

test('verify proof: a tlog-proof', async () => {
  const leaf = ['--leaf', tempFile('leaf 2')];
  await succeeds(proof(savedForms(PROOF)[4], ...trusting(x), ...leaf));
  await succeeds(proof(PROOF, ...trusting(x), '--leaf-hash', hex(log.tree.hash(2n, 1n))));
  await fails(proof(PROOF.replace('index 2', 'index 3'), ...trusting(x), ...leaf), 1, /FAIL +inclusion/);
  await fails(proof(PROOF, ...trusting(y), ...leaf), 1, /FAIL +quorum/);
  await fails(proof(PROOF, ...trusting(x)), 2, 'needs --leaf');
  await fails(proof(PROOF, ...trusting(x), '--leaf', tempFile('another'), ...leaf), 2, 'only once');
  await fails(proof(PROOF, ...leaf, '--policy', 'strict', '--policy', tempFile(POLICY)), 2, 'only once');
});

for (const protocol of ['sigsum/v0', 'st/v0']) {
  test(`verify head and proof: ${protocol}, as the log serves them`, async () => {
    const home = await witnessHome();
    const dev = await v0Log(home, { protocol, leaves: 2 });
    dev.append(
      v0.encodeLeaf(await v0.signLeaf({ shardHint: 1n, checksum: sha256('a release') }, dev.signer)),
    );
    dev.publish(2);
    home.append(dev.table());
    await succeeds(home.cli('run', '--once'));
    dev.rotate();
    const ask = async ({ path, method }, body) => (await fetch(dev.url + path, { method, body })).text();
    const api = v0.endpoints(dev.adapter);
    const signed = await ask(api.getTreeHeadCosigned);
    const leaf = await ask(api.getLeaves, 'start_size=2\nend_size=2\n');
    const path = await ask(
      api.getInclusionProof,
      `leaf_hash=${hex(hashLeaf(dev.tree.leaves[2]))}\ntree_size=5\n`,
    );
    const [logKey, witnessKey] = [hex(dev.adapter.publicKey), hex(home.publicKey)];
    const keys = ['--log-key', logKey, '--witness', witnessKey];

    await succeeds(proof([leaf, path, signed].join('\n').replaceAll('\n', ' \n'), ...keys));
    const whole = [leaf, path, signed].join('\n');
    assert.match(await succeeds(proof(whole, ...keys)), 'not checked against a file');
    await succeeds(proof(whole, ...keys, '--leaf', tempFile('a release')));
    await fails(proof(whole, ...keys, '--leaf', tempFile('another')), 1, /FAIL +leaf +its checksum is/);
    await succeeds(proof(whole, ...keys, '--leaf-hash', hex(hashLeaf(dev.tree.leaves[2]))));
    await fails(proof(whole, ...keys, '--leaf-hash', hex(sha256('a release'))), 1, /FAIL +leaf +its hash is/);
    const { cosignatures } = JSON.parse(
      await succeeds(head(savedForms(signed)[4], ...keys, '--max-age', '1h', '--json')),
    );
    assert.is(cosignatures[0].time, /timestamp=(\d+)/.exec(signed)[1]);
    await fails(head(signed, ...keys, '--origin', 'a'), 1, 'not tlog');
    if (protocol === 'st/v0')
      await fails(
        head(signed, '--policy', tempFile(`log ${logKey}\nquorum none`)),
        1,
        'needs a log key in hex',
      );
    const own = encodeSigner(protocol, {
      signature: dev.cosigned.signature,
      keyHash: v0.hashKey(dev.adapter.publicKey),
    });
    await fails(head(signed + own, ...keys, '--witness', logKey), 1, "the log's own key");
    await succeeds(proof([leaf, path, signed].join('\n'), ...keys, '--submitter-key', logKey));
    await fails(
      proof([leaf, path, signed].join('\n'), ...keys, '--submitter-key', witnessKey),
      1,
      /FAIL +leaf signature/,
    );
    await fails(
      proof([leaf.replace('hint=1', 'hint=2'), path, signed].join('\n'), ...keys),
      1,
      /FAIL +inclusion/,
    );
    await fails(proof([path, signed].join('\n'), ...keys), 2, 'expected a leaf');
  });
}

const evidence = (record, ...flags) => cli('verify', 'evidence', tempFile(JSON.stringify(record)), ...flags);

test('verify evidence --witness passes only for one that cosigned both sides', async () => {
  const on = ({ signed }, ...keys) => keys.map((key) => key.line(signed.split('\n—')[0])).join('');
  const [first, second] = EVIDENCE.heads;
  const record = { ...EVIDENCE, cosignatures: [on(first, x, y), on(second, x)] };
  assert.match(await succeeds(evidence(record, ...trusting(x))), /pass +witness x +cosigned both sides/);
  await succeeds(evidence({ items: [record] }, '--policy', tempFile(POLICY), '--witness', hex(x.publicKey)));
  await fails(evidence(record, ...trusting(x, y)), 1, /FAIL +witness y .*head 2: has no cosignature on it/);
  await fails(
    evidence({ ...record, cosignatures: [on(first, x), on(first, x)] }, ...trusting(x)),
    1,
    'does not verify',
  );
  await fails(evidence(EVIDENCE, ...trusting(x)), 1, 'the record has no cosignatures');
  await fails(evidence({ ...record, heads: [first, first] }, ...trusting(x)), 1, /FAIL +contradiction/);
  for (const saved of savedForms(JSON.stringify(record, null, 2).replaceAll('—', 'ΓÇö')))
    assert.ok(verifyEvidence(saved, { logKeys: [log.key.vkey], witnesses: [x.vkey] }).ok);
});

test('verify evidence gives the kind, and calls no shrunk_tree a contradiction', async () => {
  const shrunk = JSON.parse(readFileSync('test/fixtures/evidence/shrunk_tree.json'));
  const key = ['--log-key', shrunk.log_keys[0]];
  const said = await succeeds(evidence(shrunk, ...key));
  assert.match(said, 'this shows no fork');
  assert.not.match(said, 'contradict');
  assert.is(JSON.parse(await succeeds(evidence(shrunk, ...key, '--json'))).kind, 'shrunk_tree');
  assert.is(verifyEvidence(JSON.stringify([shrunk]), { logKeys: shrunk.log_keys }).kind, 'shrunk_tree');
  assert.match(await succeeds(evidence(EVIDENCE, ...trusting())), 'The log has contradicted itself.');
  assert.is(verifyEvidence(JSON.stringify(EVIDENCE), { policy: POLICY }).kind, 'two_roots');
});
