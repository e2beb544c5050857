import fc from 'fast-check';
import { emptyRoot, verifyConsistency, verifyInclusion } from 'treewitness';
import * as assert from 'uvu/assert';
import { MemoryTree } from '../../dist/dev-log/tree.js';
import { consistencySpans } from '../../dist/lib/merkle/prove.js';
import { test } from '../support/harness.js';
import { referenceTree } from '../support/reference-tree.js';
import { forAll, hex } from '../support/tools.js';

const tree = referenceTree();
const other = referenceTree('other');
const ours = new MemoryTree(Array.from({ length: 64 }, (_, i) => Buffer.from(`leaf ${i}`)));

const flipped = (hash) => Uint8Array.from(hash, (byte, i) => (i === 7 ? byte ^ 1 : byte));
const spoiled = (path) => [
  ...path.map((hash, i) => path.with(i, flipped(hash))),
  [...path, emptyRoot()],
  ...(path.length > 0 ? [path.slice(1), path.slice(0, -1), path.with(0, path[0].subarray(1))] : []),
];

function checkConsistency(m, n) {
  const path = tree.consistency(m, n);
  assert.ok(verifyConsistency(tree.head(m), tree.head(n), path), `${m} to ${n}`);
  assert.not(verifyConsistency(other.head(m), tree.head(n), path));
  assert.not(verifyConsistency(tree.head(m), other.head(n), path));
  for (const bad of spoiled(path)) assert.not(verifyConsistency(tree.head(m), tree.head(n), bad));
  return path;
}

function checkInclusion(index, n) {
  const path = tree.inclusion(index, n);
  assert.ok(verifyInclusion(tree.hash(index, 1n), index, tree.head(n), path), `${index} in ${n}`);
  assert.not(verifyInclusion(other.hash(index, 1n), index, tree.head(n), path));
  assert.not(verifyInclusion(tree.hash(index, 1n), n, tree.head(n), path));
  for (const bad of spoiled(path))
    assert.not(verifyInclusion(tree.hash(index, 1n), index, tree.head(n), bad));
  return path;
}

test('makes and checks proofs for all size pairs up to 64, and refuses every spoiled one', () => {
  for (let n = 1n; n <= 64n; n++) {
    assert.is(hex(ours.root(n)), hex(tree.head(n).root));
    for (let m = 1n; m <= n; m++) {
      assert.equal(ours.consistencyProof(m, n).map(hex), checkConsistency(m, n).map(hex));
      assert.equal(ours.inclusionProof(m - 1n, n).map(hex), checkInclusion(m - 1n, n).map(hex));
    }
  }
});

test('handles sizes above 2^53', () => {
  const huge = fc.bigInt(2n ** 53n, 2n ** 64n - 1n);
  return forAll(
    [huge, huge],
    (a, b) => {
      const [m, n] = a < b ? [a, b] : [b, a];
      const path = checkConsistency(m, n);
      assert.equal(
        consistencySpans(m, n).map(({ start, end }) => tree.hash(start, end - start)),
        path,
      );
      checkInclusion(m - 1n, n);
    },
    30,
  );
});

test('knows no proof from size 0, or to a smaller tree', () => {
  assert.is(hex(emptyRoot()), hex(tree.head(0n).root));
  assert.not(verifyConsistency(tree.head(0n), tree.head(3n), []));
  assert.not(verifyConsistency(tree.head(5n), tree.head(3n), tree.consistency(3n, 5n)));
});
