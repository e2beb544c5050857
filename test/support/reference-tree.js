// RFC 6962's recursive definitions, sharing no code with src/, as a second opinion.
import { createHash } from 'node:crypto';

export const sha256 = (...parts) =>
  parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest();

function split(size) {
  let power = 1n;
  while (power * 2n < size) power *= 2n;
  return power;
}

/** Leaves from number `distinct` on are all alike, which lets a tree have any size. */
export function referenceTree(label = 'leaf', distinct = 64n, known = new Map()) {
  const hash = (start, size) => {
    const first = start < distinct ? start : distinct;
    const key = `${first}+${size}`;
    if (!known.has(key)) {
      const k = split(size);
      const parts =
        size === 0n
          ? []
          : size === 1n
            ? ['\0', `${label} ${first}`]
            : ['\x01', hash(start, k), hash(start + k, size - k)];
      known.set(key, sha256(...parts));
    }
    return known.get(key);
  };
  const path = (index, start, size) => {
    if (size === 1n) return [];
    const k = split(size);
    return index < k
      ? [...path(index, start, k), hash(start + k, size - k)]
      : [...path(index - k, start + k, size - k), hash(start, k)];
  };
  const subproof = (old, start, size, whole) => {
    if (old === size) return whole ? [] : [hash(start, size)];
    const k = split(size);
    return old <= k
      ? [...subproof(old, start, k, whole), hash(start + k, size - k)]
      : [...subproof(old - k, start + k, size - k, false), hash(start, k)];
  };
  // The draft's SUBTREE_SUBPROOF, for the node of `size` leaves from `offset` on.
  const subtreeProof = (start, end, offset, size, whole) => {
    if (start === 0n && end === size) return whole ? [] : [hash(offset, size)];
    const k = split(size);
    if (end <= k) return [...subtreeProof(start, end, offset, k, whole), hash(offset + k, size - k)];
    const [from, stillWhole] = k <= start ? [start - k, whole] : [0n, false];
    return [...subtreeProof(from, end - k, offset + k, size - k, stillWhole), hash(offset, k)];
  };
  return {
    hash,
    subtree: (start, end, size) => (start === end ? [] : subtreeProof(start, end, 0n, size, true)),
    head: (size) => ({ size, root: hash(0n, size) }),
    inclusion: (index, size) => path(index, 0n, size),
    consistency: (old, size) => (old === 0n ? [] : subproof(old, 0n, size, true)),
  };
}

/** A tree with the first `shared` leaves of `tree`, and then its own. Its `firstLeaf` has the length of a Sigsum leaf. */
export function branchOf(tree, shared, label) {
  const firstLeaf = shared > 0n ? tree.firstLeaf : Buffer.alloc(128, label);
  const known = new Map(firstLeaf ? [['0+1', sha256('\0', firstLeaf)]] : []);
  for (let index = 0n; index < shared; index++) known.set(`${index}+1`, tree.hash(index, 1n));
  return { ...referenceTree(label, 2n ** 20n, known), firstLeaf };
}
