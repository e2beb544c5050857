import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { relate } from '../../dist/lib/forks/relation.js';
import { portableSha256 } from '../../dist/lib/merkle/hash.js';
import { prefixTrees, proofWithin } from '../../dist/lib/merkle/prefix.js';
import { isPowerOfTwo } from '../../dist/lib/merkle/verify.js';
import { test } from '../support/harness.js';
import { branchOf, referenceTree } from '../support/reference-tree.js';
import { anyBytes, forAll, hex } from '../support/tools.js';

const honest = referenceTree('leaf', 2n ** 20n);
const proverOf = (tree) => ({
  proof: async (from, to) => tree.consistency(from, to),
  firstLeaf: async () => tree.hash(0n, 1n),
});
const size = fc.oneof(fc.bigInt(0n, 70n), fc.constantFrom(1n, 2n, 4n, 8n, 64n));

test('any two trees are placed rightly by the proofs of the larger one', async () => {
  await forAll(
    [size, size, size],
    async (ours, theirs, shared) => {
      const branch = branchOf(honest, shared, 'fork');
      const { is } = await relate(
        honest.head(ours),
        branch.head(theirs),
        proverOf(ours > theirs ? honest : branch),
      );
      const bySize = ours === theirs ? 'same' : theirs < ours ? 'prefix' : 'extension';
      assert.is(is, shared < ours && shared < theirs ? 'fork' : bySize);
    },
    500,
  );
});

test('no lie in a proof makes a fork of one history, or one history of a fork', async () => {
  const lie = fc.tuple(fc.nat(6), fc.nat(2), fc.array(fc.oneof(anyBytes(32), size), { maxLength: 2 }));
  const fork = referenceTree('fork');
  await forAll(
    [size, size, fc.array(lie, { minLength: 2, maxLength: 2 }), fc.boolean()],
    async (ours, theirs, lies, isForked) => {
      const tree = isForked ? fork : honest;
      let asked = 0;
      async function proof(from, to) {
        const [at, cut, added] = lies[asked++];
        const hashes = added.map((each) => (typeof each === 'bigint' ? honest.hash(0n, each) : each));
        return tree.consistency(from, to).toSpliced(at, cut, ...hashes);
      }
      const { is } = await relate(honest.head(ours), tree.head(theirs), { ...proverOf(fork), proof });
      const isReallyForked = isForked && ours > 0n && theirs > 0n;
      assert.ok(is === 'unknown' || (is === 'fork') === isReallyForked, is);
    },
    1000,
  );
});

test('the earlier trees that a proof shows have their true roots, and the old one is among them', () => {
  for (let to = 2n; to <= 40n; to++) {
    for (let from = 1n; from < to; from++) {
      const path = [...(isPowerOfTwo(from) ? [honest.hash(0n, from)] : []), ...honest.consistency(from, to)];
      const trees = prefixTrees(from, to, path, portableSha256);
      assert.ok(trees.some(({ size }) => size === from));
      for (const { size, root } of trees) assert.is(hex(root), hex(honest.hash(0n, size)));
    }
  }
});

test('a proof holds the true proof from each earlier tree that it passes through, and gives no false one', () => {
  const rooted = (from, to) => [
    ...(isPowerOfTwo(from) ? [honest.hash(0n, from)] : []),
    ...honest.consistency(from, to),
  ];
  for (let to = 2n; to <= 24n; to++) {
    for (let from = 1n; from < to; from++) {
      for (let size = 1n; size < from; size++) {
        const found = proofWithin(size, from, to, honest.consistency(from, to), portableSha256);
        if (found) assert.equal(found.map(hex), rooted(size, to).map(hex));
        if (size === (from & (from - 1n))) assert.ok(found);
      }
    }
  }
});
