// What a consistency proof shows of the trees that the larger one grew from.
import { floorLog2, HASH_BYTES, hashNode, leftSize, type Sha256, type Span, type TreeHead } from './hash.js';
import { consistencySpans } from './prove.js';
import { isPowerOfTwo, type Path } from './verify.js';

/**
 * A proof from a power of two leaves the old root out. This gives it with that root first, from a path that starts
 * with the old tree's last two leaves, or with its only one.
 */
export function withOldRoot(oldSize: bigint, fromLeaves: Path, sha256: Sha256): Path {
  if (oldSize === 1n || fromLeaves.some(({ length }) => length !== HASH_BYTES)) return fromLeaves;
  const levels = floorLog2(oldSize);
  const [left, right, ...siblings] = fromLeaves.slice(0, levels + 1);
  if (!left || !right) return [];
  const root = siblings.reduce(
    (below, sibling) => hashNode(sibling, below, sha256),
    hashNode(left, right, sha256),
  );
  return [root, ...fromLeaves.slice(levels + 1)];
}

const spansWithOldRoot = (oldSize: bigint, newSize: bigint): Span[] => [
  ...(isPowerOfTwo(oldSize) ? [{ start: 0n, end: oldSize }] : []),
  ...consistencySpans(oldSize, newSize),
];

/** The earlier trees whose roots follow from a valid proof. From a power of two, it must have the old root. */
export function prefixTrees(oldSize: bigint, newSize: bigint, path: Path, sha256: Sha256): TreeHead[] {
  const parts = spansWithOldRoot(oldSize, newSize)
    .map(({ start, end }, index) => ({ end, leaves: end - start, hash: path[index] }))
    .sort((a, b) => Number(a.end - b.end));
  const trees: TreeHead[] = [];
  // The full subtrees that the leaves so far make up, from the left.
  const peaks: { leaves: bigint; hash: Uint8Array }[] = [];
  for (let { end, leaves, hash } of parts) {
    if (!hash || end === newSize) break;
    for (let left = peaks.at(-1); left?.leaves === leaves; left = peaks.at(-1)) {
      peaks.pop();
      hash = hashNode(left.hash, hash, sha256);
      leaves *= 2n;
    }
    trees.push({
      size: end,
      root: peaks.reduceRight((right, left) => hashNode(left.hash, right, sha256), hash),
    });
    peaks.push({ leaves, hash });
  }
  return trees;
}

/** The proof from `size` to `newSize`, with the old root, if the proof from `oldSize` has all its hashes. */
export function proofWithin(
  size: bigint,
  oldSize: bigint,
  newSize: bigint,
  path: Path,
  sha256: Sha256,
): Path | undefined {
  if (oldSize === 0n || size === 0n || size >= newSize) return undefined;
  const given = consistencySpans(oldSize, newSize);
  function hashOf({ start, end }: Span): Uint8Array | undefined {
    const index = given.findIndex((span) => span.start <= start && end <= span.end);
    const around = given[index];
    if (around) return around.start === start && around.end === end ? path[index] : undefined;
    if (!given.some((span) => start <= span.start && span.end <= end)) return undefined;
    const middle = start + leftSize(end - start);
    const [left, right] = [hashOf({ start, end: middle }), hashOf({ start: middle, end })];
    return left && right && hashNode(left, right, sha256);
  }
  const hashes = spansWithOldRoot(size, newSize).map(hashOf);
  return hashes.every((hash) => hash !== undefined) ? hashes : undefined;
}
