import { createHash } from 'node:crypto';
import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { native } from '../../dist/keys/native/primitives.js';
import { isSubtree, verifySubtree } from '../../dist/lib/merkle/subtree.js';
import { test } from '../support/harness.js';
import { referenceTree, sha256 } from '../support/reference-tree.js';
import { forAll, hex } from '../support/tools.js';

const upTo = (last) => Array.from({ length: Number(last) + 1 }, (_, n) => BigInt(n));
const subtreesUpTo = (size) =>
  upTo(size)
    .flatMap((end) => upTo(end).map((start) => ({ start, end })))
    .filter(isSubtree);

// The draft gives the hash of a listing of all cases, so these are the subtrees and proofs that it means.
test('passes the test vectors of draft-ietf-plants-merkle-tree-certs, as of August 2026', () => {
  const leaves = upTo(129n).map((n) => [`${n}+1`, sha256(Buffer.of(0, Number(n)))]);
  const tree = referenceTree('', 130n, new Map(leaves));
  const all = subtreesUpTo(130n).map(({ start, end }) => ({
    start,
    end,
    hash: tree.hash(start, end - start),
  }));
  assert.is(
    hex(sha256(all.map(({ start, end, hash }) => `[${start}, ${end}) ${hex(hash)}\n`).join(''))),
    'b82806ad4265bb151c1119c0f4db437bb4d1a1f887b3a7fba1cd4ebf552e3e81',
  );
  const listing = createHash('sha256');
  for (const size of upTo(130n)) {
    for (const subtree of all.filter(({ end }) => end <= size)) {
      const path = tree.subtree(subtree.start, subtree.end, size);
      const name = `[${subtree.start}, ${subtree.end}) ${size}`;
      assert.ok(verifySubtree(subtree, tree.head(size), path, native.sha256), name);
      listing.update(`${[name, ...path.map(hex)].join(' ')}\n`);
    }
  }
  assert.is(listing.digest('hex'), '10fa99b37bf9bf9ffa26b412fbd98bd75363256d0b75d61bc4538b9c9c5a0a74');
});

test('a subtree proof fails if any hash is changed, added or dropped, and for any other subtree', () => {
  const [tree, wrong, all] = [referenceTree(), sha256('wrong'), subtreesUpTo(40n)];
  return forAll(
    [fc.constantFrom(...all.filter(({ start, end }) => start < end)), fc.bigInt(0n, 20n)],
    ({ start, end }, more) => {
      const [head, path] = [tree.head(end + more), tree.subtree(start, end, end + more)];
      const subtree = { start, end, hash: tree.hash(start, end - start) };
      assert.ok(verifySubtree(subtree, head, path));
      const paths = [
        [...path, wrong],
        [wrong, ...path],
        ...path.flatMap((_, at) => [path.with(at, wrong), path.toSpliced(at, 1)]),
      ];
      for (const other of paths) assert.not(verifySubtree(subtree, head, other));
      assert.not(verifySubtree({ ...subtree, hash: wrong }, head, path));
      assert.not(verifySubtree(subtree, { ...head, root: wrong }, path));
      const fitting = all.filter((span) =>
        verifySubtree({ ...span, hash: subtree.hash }, head, path, native.sha256),
      );
      assert.equal(fitting, [{ start, end }]);
    },
    60,
  );
});

test('subtrees reach the largest sizes', () => {
  const [tree, size, half] = [referenceTree(), 2n ** 64n - 1n, 2n ** 63n];
  for (const [start, end] of [
    [0n, half + 1n],
    [half, half + 5n],
    [half, size],
  ])
    assert.ok(
      verifySubtree(
        { start, end, hash: tree.hash(start, end - start) },
        tree.head(size),
        tree.subtree(start, end, size),
      ),
    );
  assert.not(isSubtree({ start: 2n, end: half + 3n }));
});
