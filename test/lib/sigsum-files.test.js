import * as assert from 'uvu/assert';
import { verifyHead } from '../../dist/index.js';
import { encodePublicKey } from '../../dist/keys/files/openssh.js';
import { readSigsumProof } from '../../dist/lib/protocols/sigsum-v1/proof.js';
import { parsePolicy } from '../../dist/lib/verify/policy.js';
import { asTreeHead, sigsumKey } from '../support/apis.js';
import { test } from '../support/harness.js';
import { cli, fails, succeeds, witnessOf } from '../support/process.js';
import { referenceTree, sha256 } from '../support/reference-tree.js';
import { ed25519Key, push, pushingLog } from '../support/tlog.js';
import { anyEdits, forAll, hex, mutate, parsedOrRefused, savedForms, tempFile } from '../support/tools.js';

const [submitter, stranger] = [ed25519Key('submitter'), ed25519Key('stranger')];
const [x, y] = ['x', 'y'].map((name) => ed25519Key(name, { cosigner: true }));
const MESSAGE = 'a release\r\n';
const checksum = sha256(sha256(MESSAGE));
const signature = submitter.sign(Buffer.concat([Buffer.from('sigsum.org/v1/tree-leaf\0'), checksum]));
const leafHash = sha256('\0', checksum, signature, sha256(submitter.publicKey));

const { origin, key } = sigsumKey();
const log = pushingLog(origin, { key, tree: referenceTree('leaf', 64n, new Map([['0+1', leafHash]])) });

const headOf = (size) => asTreeHead(log.note(size), [x.publicKey, x.line(log.note(size).split('\n—')[0])]);

function proofOf(size) {
  const leaf = `version=2\nlog=${hex(sha256(key.publicKey))}\nleaf=${hex(sha256(submitter.publicKey))} ${hex(signature)}\n`;
  const path = log.tree.inclusion(0n, size).map((hash) => `node_hash=${hex(hash)}\n`);
  return `${leaf}\n${headOf(size)}${size > 1n ? `\nleaf_index=0\n${path.join('')}` : ''}`;
}

const POLICY = `log ${hex(stranger.publicKey)}\nlog ${hex(key.publicKey)}\nwitness x ${hex(x.publicKey)}\nquorum x\n`;
const head = (text, ...flags) => cli('verify', 'head', tempFile(text), ...flags);
const proof = (text, ...flags) =>
  cli('verify', 'proof', tempFile(text), '--policy', tempFile(POLICY), ...flags);
const forMessage = (text, submitterKey = hex(submitter.publicKey), message = MESSAGE) =>
  proof(text, '--leaf', tempFile(message), '--submitter-key', submitterKey);

test('verify head: a get-tree-head reply', async () => {
  const logKey = ['--log-key', hex(key.publicKey)];
  for (const saved of [...savedForms(headOf(5n)), headOf(5n).replaceAll('\n', ' \n')])
    await succeeds(head(saved, '--policy', tempFile(POLICY)));
  await succeeds(head(headOf(5n), '--log-key', key.vkey, '--witness', x.vkey, '--protocol', 'sigsum/v1'));
  await fails(head(headOf(5n), ...logKey, '--witness', y.vkey), 1, /FAIL +quorum/);
  await fails(head(headOf(5n).replace(' 5 ', ' 6 '), ...logKey, '--witness', x.vkey), 1, /FAIL +witness x/);
  await fails(head(headOf(5n).replace('size=5', 'size=6'), ...logKey), 1, /FAIL +log signature/);
  await fails(head(headOf(5n), ...logKey, '--origin', 'other'), 1, /FAIL +log signature/);
  await fails(head(headOf(5n).replace(' 5 ', ' '), ...logKey), 2, 'a cosignature has 2 values, expected 3');
  const checkpoint = (name) => pushingLog(name, { key }).note(5);
  await succeeds(head(checkpoint(origin), ...logKey, '--protocol', 'sigsum/v1'));
  await fails(
    head(checkpoint('other'), ...logKey, '--protocol', 'sigsum/v1'),
    1,
    'the Sigsum log of that key',
  );
  await fails(head(proofOf(5n), ...logKey), 2, 'use `verify proof`');
});

test('the check route takes a get-tree-head reply', async () => {
  const witness = await witnessOf([
    { table: `[[log]]\nprotocol = "sigsum/v1"\npublic_key = "${hex(key.publicKey)}"` },
  ]);
  await push(witness, log.body(0, 5));
  const reply = await fetch(`${witness.url}/api/v1/logs/${log.id}/check`, {
    method: 'POST',
    body: headOf(5n),
  });
  assert.is((await reply.json()).result, 'match');
});

test('verify proof: a Sigsum proof of either version, also in a tree of one leaf', async () => {
  const first = proofOf(5n)
    .replace('version=2', 'version=1')
    .replace('leaf=', `leaf=${hex(checksum).slice(0, 4)} `);
  for (const text of [proofOf(1n), first, first.replaceAll('\n', ' \n'), ...savedForms(proofOf(5n))])
    assert.match(await succeeds(forMessage(text)), /pass +inclusion[\s\S]*pass +leaf signature/);
  assert.match(await succeeds(proof(proofOf(5n), '--leaf', tempFile(MESSAGE))), 'no submitter key was given');

  await fails(forMessage(proofOf(5n), undefined, 'a release\n'), 1, /FAIL +inclusion/);
  await fails(forMessage(proofOf(5n), hex(stranger.publicKey)), 1, /FAIL +leaf signature/);
  await fails(forMessage(proofOf(5n).replace('index=0', 'index=1')), 1, /FAIL +inclusion/);
  await fails(forMessage(proofOf(5n).replace(/\nleaf_index[\s\S]*/, '')), 1, /FAIL +inclusion/);
  await fails(
    forMessage(proofOf(5n).replace(/log=.*/, `log=${hex(sha256(stranger.publicKey))}`)),
    1,
    /FAIL +log +the/,
  );
  await fails(forMessage(proofOf(5n).replace(/cosignature.*\n/, '')), 1, /FAIL +quorum/);
  await fails(forMessage(proofOf(5n).replace('version=2', 'version=3')), 2, 'version 3, expected 1 or 2');
  await fails(forMessage(headOf(5n)), 2, 'this is a head, not a proof; use `verify head`');
  await fails(proof(proofOf(5n), '--leaf-hash', hex(leafHash)), 2, 'a Sigsum proof needs --leaf');
});

test("a submitter's key is hex, or a .pub file that may have comments, options and several keys", async () => {
  const [line, other] = [submitter, stranger].map(({ publicKey }) => encodePublicKey(publicKey));
  const files = [...savedForms(`${line} sigsum key\n`), `# ours\n${other}\nsigsum-policy="p" ${line}\n`];
  for (const given of [line, ...files.map((text) => tempFile(text))])
    await succeeds(forMessage(proofOf(5n), given));
  await fails(forMessage(proofOf(5n), tempFile(other)), 1, /FAIL +leaf signature/);
  await fails(forMessage(proofOf(5n), 'abcd'), 2, '--submitter-key: the key has 4 hex digits');
  await fails(forMessage(proofOf(5n), 'missing.pub'), 2, 'cannot read missing.pub');
  await fails(
    forMessage(proofOf(5n), tempFile('-----BEGIN secret')),
    2,
    /^(?!.*secret).*expected Ed25519 public keys/,
  );
});

test('a damaged head or proof is read or refused, and never crashes the reader', () =>
  forAll(
    [anyEdits],
    (edits) => {
      parsedOrRefused(() => readSigsumProof(mutate(proofOf(5n), edits), { fileHash: checksum }));
      parsedOrRefused(() => verifyHead(mutate(headOf(5n), edits), { policy: POLICY }));
    },
    40,
  ));

test('a policy line may end in a comment, and a name may still start with "#"', () => {
  const lines = [
    `log ${key.vkey}`,
    `witness x ${x.vkey}`,
    `witness #y ${y.vkey} https://y.example`,
    'group g all x #y',
    'quorum g',
  ];
  const plain = parsePolicy(lines.join('\n'));
  assert.equal(
    plain.quorum.members.map(({ name }) => name),
    ['x', '#y'],
  );
  for (const comment of [' # ours', '\t#', ' # x #y'])
    assert.equal(parsePolicy(lines.map((line) => line + comment).join('\n')), plain);
  assert.equal(parsePolicy(`${POLICY}group g all x\n`.replaceAll('\n', ' #ours\n')), parsePolicy(POLICY));
  assert.throws(() => parsePolicy(lines.join('\n').replace('x #y', 'x #Y')), /no earlier line defines "#Y"/);
  assert.throws(() => parsePolicy(`${lines[0]} https://a.example more # ours`), /expected "log/);
});
