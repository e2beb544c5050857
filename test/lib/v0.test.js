import fc from 'fast-check';
import { hashLeaf, signerFromSeed, V0Client, v0, verifyConsistency, verifyInclusion } from 'treewitness';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import {
  anyBytes,
  anyEdits,
  anyU64,
  forAll,
  mutate,
  parsedOrRefused,
  rejection,
  seed,
} from '../support/tools.js';

const [logSigner, witness, submitter] = [1, 2, 3].map((n) => signerFromSeed(seed(n)));
const record = (model) => fc.record(model, { noNullPrototype: true });
const [hash, signature, none] = [anyBytes(32), anyBytes(64), fc.constant(undefined)];
const head = { timestamp: anyU64, size: anyU64, root: hash };
const message = { shardHint: anyU64, checksum: hash };
const leaf = record({ ...message, signature, keyHash: hash });
const cosignature = record({ signature, keyHash: hash });

const VALUES = {
  getTreeHeadLatest: [none, record({ ...head, signature })],
  getTreeHeadToSign: [none, record({ ...head, signature })],
  getTreeHeadCosigned: [none, record({ ...head, signature, cosignatures: fc.array(cosignature) })],
  addCosignature: [cosignature, none],
  addLeaf: [record({ ...message, signature, verificationKey: hash, domainHint: fc.string() }), none],
  getConsistencyProof: [record({ oldSize: anyU64, newSize: anyU64 }), fc.array(hash)],
  getInclusionProof: [
    record({ leafHash: hash, treeSize: anyU64 }),
    record({ leafIndex: anyU64, path: fc.array(hash) }),
  ],
  getLeaves: [record({ startSize: anyU64, endSize: anyU64 }), fc.array(leaf)],
};

for (const protocol of ['sigsum/v0', 'st/v0']) {
  const log = { protocol, publicKey: logSigner.publicKey };

  test(`${protocol}: every request and reply round-trips, and mutations give typed errors`, async () => {
    for (const [name, { request, reply }] of Object.entries(v0.endpoints(log))) {
      await forAll(
        [...VALUES[name], anyEdits],
        (asked, answer, edits) => {
          assert.equal(request.decode(request.encode(asked)), asked);
          assert.equal(reply.decode(reply.encode(answer, asked), asked), answer);
          parsedOrRefused(() => request.decode(mutate(request.encode(asked), edits)));
          parsedOrRefused(() => reply.decode(mutate(reply.encode(answer, asked), edits), asked));
          assert.throws(
            () => reply.decode(`${reply.encode(answer, asked)}extra=1\n`, asked),
            /does not belong/,
          );
        },
        60,
      );
    }
  });

  test(`${protocol}: Trunnel structs round-trip, and refuse any other length`, () =>
    forAll([record(head), leaf], (treeHead, value) => {
      const { keyHash, ...decoded } = v0.decodeTreeHead(protocol, v0.encodeTreeHead(log, treeHead));
      assert.equal(decoded, treeHead);
      assert.equal(keyHash, protocol === 'st/v0' ? undefined : v0.hashKey(log.publicKey));
      assert.equal(v0.decodeLeaf(v0.encodeLeaf(value)), value);
      assert.equal(v0.decodeMessage(v0.encodeMessage(value)), {
        shardHint: value.shardHint,
        checksum: value.checksum,
      });
      for (const decode of [v0.decodeLeaf, v0.decodeMessage, (bytes) => v0.decodeTreeHead(protocol, bytes)]) {
        assert.is(
          parsedOrRefused(() => decode(value.signature)),
          undefined,
        );
      }
    }));

  test(`${protocol}: the client asks for no proof that is empty by definition`, async () => {
    const dev = await v0Log(witness, { protocol, leaves: 1 });
    const client = new V0Client({ ...log, url: dev.url });
    for (const oldSize of [0n, 1n]) assert.equal(await client.getConsistencyProof(oldSize, 1n), []);
    assert.equal(await client.getInclusionProof(dev.tree.root(), 1n), { leafIndex: 0n, path: [] });
    assert.equal(dev.requests, []);
    assert.is((await rejection(client.getConsistencyProof(2n, 1n))).reply.status, 400);
  });

  test(`${protocol}: the client drives all eight endpoints of a dev log`, async () => {
    const dev = await v0Log(witness, { protocol, seed: seed(1) });
    const client = new V0Client({ ...log, url: `${dev.url}/${protocol}/` });
    const first = await client.getTreeHeadToSign();
    assert.ok(v0.verifyTreeHead(log, first, first.signature));
    assert.not(v0.verifyTreeHead(log, { ...first, size: 4n }, first.signature));
    const ours = {
      signature: await v0.signTreeHead(log, first, witness),
      keyHash: v0.hashKey(witness.publicKey),
    };
    await client.addCosignature(ours);
    assert.match((await rejection(client.addCosignature(ours))).reply.reason, 'duplicate');

    const added = await v0.signLeaf({ shardHint: 1n, checksum: seed(9) }, submitter);
    await client.addLeaf({ ...added, verificationKey: submitter.publicKey, domainHint: 'example.org' });
    const latest = await client.getTreeHeadLatest();
    assert.ok(verifyConsistency(first, latest, await client.getConsistencyProof(3n, 4n)));
    const leafHash = hashLeaf(v0.encodeLeaf(added));
    const { leafIndex, path } = await client.getInclusionProof(leafHash, 4n);
    assert.ok(verifyInclusion(leafHash, leafIndex, latest, path));
    assert.equal(await client.getLeaves(3n, 3n), [added]);
    assert.ok(v0.verifyLeaf(added, submitter.publicKey));
    assert.not(v0.verifyLeaf({ ...added, shardHint: 2n }, submitter.publicKey));
    assert.not(v0.verifyLeaf({ ...added, keyHash: seed(0) }, submitter.publicKey));
    dev.rotate();
    assert.equal(await client.getTreeHeadCosigned(), { ...first, cosignatures: [ours] });
  });
}

test('an ASCII message splits at the first "=", keeps list order, and names what is wrong', () => {
  const ascii = new v0.AsciiMessage('b=x=y\nn=2\nn=1\nh=AbCd\nbig=18446744073709551616\n');
  assert.is(ascii.string('b'), 'x=y');
  assert.equal(ascii.numbers('n'), [2n, 1n]);
  assert.equal(ascii.bytes('h', 2), Uint8Array.of(0xab, 0xcd));
  assert.throws(() => ascii.number('n'), /n occurs 2 times/);
  assert.throws(() => ascii.number('big'), /64 unsigned bits/);
  assert.throws(() => ascii.bytes('h', 3), /h has 4 hex digits, expected 6/);
  assert.throws(() => ascii.string('z'), /z is missing/);
  assert.throws(() => v0.AsciiMessage.encode([['hint', 'a\nb=c']]), /one key=value line/);
});

test("st/v0: the log's signature is found in any position", () => {
  const log = { protocol: 'st/v0', publicKey: logSigner.publicKey };
  const { reply } = v0.endpoints(log).getTreeHeadCosigned;
  const cosignatures = [{ signature: new Uint8Array(64).fill(2), keyHash: seed(2) }];
  const value = { timestamp: 1n, size: 2n, root: seed(0), signature: new Uint8Array(64), cosignatures };
  const lines = reply.encode(value).split(/(?<=\n)/);
  assert.equal(reply.decode([...lines.slice(5), ...lines.slice(0, 5)].join('')), value);
});
