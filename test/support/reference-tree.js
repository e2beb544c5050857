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
  return {
    hash,
    head: (size) => ({ size, root: hash(0n, size) }),
    inclusion: (index, size) => path(index, 0n, size),
    consistency: (old, size) => (old === 0n ? [] : subproof(old, 0n, size, true)),
  };
}
