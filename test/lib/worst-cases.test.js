// Files within the stated limits, in the shapes that cost the most.
import * as assert from 'uvu/assert';
import { signerFromSeed, v0, verifyHead } from '../../dist/index.js';
import { portable } from '../../dist/lib/crypto/primitives.js';
import { encodeHead } from '../../dist/lib/protocols/v0/heads.js';
import { openTrustedV0Head } from '../../dist/lib/protocols/v0/verify.js';
import { test } from '../support/harness.js';
import { fails, launch, MAIN } from '../support/process.js';
import { EVIDENCE, LEAF, log, sigsum, sigsumProof } from '../support/published.js';
import { documentOf, HASH, root, sctOf } from '../support/px.js';
import { ed25519Key } from '../support/tlog.js';
import { hex, seed, tempFile } from '../support/tools.js';

test('a list of very many bad items is refused within a small heap', () => {
  const run = (...args) => launch(process.execPath, ['--max-old-space-size=64', MAIN, ...args]).ended;
  const many = Array(400_000).fill(1);
  const evidence = tempFile(JSON.stringify({ ...EVIDENCE, log_keys: many, proof: many }));
  const store = [
    '--trust-store',
    tempFile(documentOf({ logs: many, issuers: [] })),
    `--root-key=${root.text}`,
  ];
  return Promise.all([
    fails(run('verify', 'evidence', evidence, '--log-key', log.key.vkey), 2, 'log_keys 1 is 1'),
    fails(run('px', 'verify-sct', tempFile(sctOf()), '--canonical-hash', HASH, ...store), 2, 'logs 1 is 1'),
  ]);
});

test('a v0 cosignature is checked once, however often it is repeated', () => {
  const signer = signerFromSeed(seed(1));
  const v0Log = { protocol: 'sigsum/v0', publicKey: signer.publicKey };
  const tree = { timestamp: 1n, size: 1n, root: seed(2) };
  const signature = signer.sign(v0.encodeTreeHead(v0Log, tree));
  const repeated = Array(50).fill({ signature, keyHash: v0.hashKey(signer.publicKey) });
  let checks = 0;
  function verifyEd25519(...args) {
    checks++;
    return portable.verifyEd25519(...args);
  }
  const text = encodeHead(v0Log, { ...tree, signature }, repeated);
  const opened = openTrustedV0Head('sigsum/v0', text, [{ key: signer }], { ...portable, verifyEd25519 });
  assert.equal([opened.cosignatureBy(signer).time, checks], [1n, 2]);
});

test('a long Sigsum head is not read again for each witness', () => {
  const head = sigsumProof(LEAF).split('\n\n')[1];
  const long = head + /cosignature.*\n/.exec(head)[0].repeat(4500);
  const keys = Array.from({ length: 100 }, (_, n) => hex(ed25519Key(`w${n}`).publicKey));
  function costOf(text) {
    const before = process.cpuUsage();
    verifyHead(text, { logKeys: [sigsum.key.vkey], witnesses: keys });
    return process.cpuUsage(before).user;
  }
  assert.ok(costOf(long) < 6 * costOf(head));
});
