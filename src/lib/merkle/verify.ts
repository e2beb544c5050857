import { equalBytes } from '../encoding.js';
import { emptyRoot, HASH_BYTES, hashNode, portableSha256, type Sha256, type TreeHead } from './hash.js';

export type Path = readonly Uint8Array[];

const isHash = (bytes: Uint8Array): boolean => bytes.length === HASH_BYTES;

/**
 * Hashes from node `index` of a level whose last node is `last` up to the root (RFC 9162, 2.1.3.2 and
 * 2.1.4.2). `prefix` is the root of the tree that ends with that node. A path of the wrong length gives nothing.
 */
function climb(start: Uint8Array, index: bigint, last: bigint, path: Path, sha256: Sha256) {
  let root = start;
  let prefix = start;
  let used = 0;
  for (; last > 0n; index >>= 1n, last >>= 1n) {
    const isRightChild = (index & 1n) === 1n;
    // The last node of a level may have no sibling; it moves up as it is.
    if (!isRightChild && index === last) continue;
    const sibling = path[used++];
    if (sibling === undefined || !isHash(sibling)) return undefined;
    if (isRightChild) {
      const together = prefix === root;
      root = hashNode(sibling, root, sha256);
      prefix = together ? root : hashNode(sibling, prefix, sha256);
    } else {
      root = hashNode(root, sibling, sha256);
    }
  }
  return used === path.length ? { root, prefix } : undefined;
}

/** Whether `path` proves that `leafHash` is leaf number `index` of `tree`. */
export function verifyInclusion(leafHash: Uint8Array, index: bigint, tree: TreeHead, path: Path): boolean {
  if (index < 0n || index >= tree.size || !isHash(leafHash)) return false;
  const reached = climb(leafHash, index, tree.size - 1n, path, portableSha256);
  return reached !== undefined && equalBytes(reached.root, tree.root);
}

/**
 * The root that `newer` had at the size of `older`, if `path` leads to `newer`'s root. When the old size is a
 * power of two the path starts from `older`'s root, so the answer can only be that root or nothing.
 */
export function provenOldRoot(older: TreeHead, newer: TreeHead, path: Path, sha256 = portableSha256) {
  if (older.size <= 0n || older.size >= newer.size) return undefined;
  let index = older.size - 1n;
  let last = newer.size - 1n;
  for (; (index & 1n) === 1n; index >>= 1n) last >>= 1n;
  const start = index === 0n ? older.root : path[0];
  if (start === undefined || !isHash(start)) return undefined;
  const reached = climb(start, index, last, index === 0n ? path : path.slice(1), sha256);
  return reached && equalBytes(reached.root, newer.root) ? reached.prefix : undefined;
}

/**
 * Whether `path` proves that `newer` extends `older`. Equal sizes take an empty path. There is no proof from
 * size 0, so that is always false: every tree extends the empty one, and callers settle it first.
 */
export function verifyConsistency(
  older: TreeHead,
  newer: TreeHead,
  path: Path,
  sha256 = portableSha256,
): boolean {
  if (older.size <= 0n) return false;
  if (older.size === newer.size)
    return path.length === 0 && isHash(older.root) && equalBytes(older.root, newer.root);
  const proven = provenOldRoot(older, newer, path, sha256);
  return proven !== undefined && equalBytes(proven, older.root);
}

/** Whether a head claims size 0 under any root but the empty tree's. */
export const isFalselyEmpty = (head: TreeHead): boolean =>
  head.size === 0n && !equalBytes(head.root, emptyRoot());

/** Only a tree that is neither empty nor as large as the new one needs a proof, and logs refuse the others. */
export const needsProof = (oldSize: bigint, newSize: bigint): boolean => oldSize > 0n && oldSize < newSize;
