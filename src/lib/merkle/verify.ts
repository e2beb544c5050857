// Verifies inclusion proofs (RFC 9162, 2.1.3.2) and consistency proofs (2.1.4.2).
import { equalBytes } from '../encoding.js';
import { emptyRoot, HASH_BYTES, hashNode, portableSha256, type Sha256, type TreeHead } from './hash.js';

export type Path = readonly Uint8Array[];

const isHash = (bytes: Uint8Array): boolean => bytes.length === HASH_BYTES;

export const isPowerOfTwo = (size: bigint): boolean => size > 0n && (size & (size - 1n)) === 0n;

const isOdd = (n: bigint): boolean => (n & 1n) === 1n;

/**
 * The loop that both procedures share. It hashes from node `fn` of a level whose last node is `sn` up to the root.
 * `oldRoot` is the root of the tree that ends with the first node. Undefined if the path has the wrong length.
 */
function hashPath(start: Uint8Array, fn: bigint, sn: bigint, path: Path, sha256: Sha256) {
  let oldRoot = start;
  let root = start;
  for (const sibling of path) {
    if (sn === 0n || !isHash(sibling)) return undefined;
    if (isOdd(fn) || fn === sn) {
      // Until a sibling on the right has been added, one hash serves both.
      const areEqual = oldRoot === root;
      root = hashNode(sibling, root, sha256);
      oldRoot = areEqual ? root : hashNode(sibling, oldRoot, sha256);
      // The last node of a level may have no sibling, and then moves up as it is.
      while (!isOdd(fn) && fn !== 0n) {
        fn >>= 1n;
        sn >>= 1n;
      }
    } else {
      root = hashNode(root, sibling, sha256);
    }
    fn >>= 1n;
    sn >>= 1n;
  }
  return sn === 0n ? { oldRoot, root } : undefined;
}

/** Whether `path` proves that `leafHash` is leaf number `index` of `tree`: RFC 9162, 2.1.3.2. */
export function verifyInclusion(leafHash: Uint8Array, index: bigint, tree: TreeHead, path: Path): boolean {
  if (index < 0n || index >= tree.size || !isHash(leafHash)) return false;
  const reached = hashPath(leafHash, index, tree.size - 1n, path, portableSha256);
  return reached !== undefined && equalBytes(reached.root, tree.root);
}

/**
 * RFC 9162, 2.1.4.2, without its last comparison with the old root: the root that `newer` had at the size of `older`.
 * Undefined unless `path` leads to the root of `newer`.
 */
export function provenOldRoot(older: TreeHead, newer: TreeHead, path: Path, sha256 = portableSha256) {
  if (older.size <= 0n || older.size >= newer.size) return undefined;
  // Step 2: a proof from a power of two leaves out the old root.
  const [start, ...siblings] = isPowerOfTwo(older.size) ? [older.root, ...path] : path;
  if (start === undefined || !isHash(start)) return undefined;
  // Steps 3 and 4.
  let fn = older.size - 1n;
  let sn = newer.size - 1n;
  while (isOdd(fn)) {
    fn >>= 1n;
    sn >>= 1n;
  }
  // Steps 5 to 7.
  const reached = hashPath(start, fn, sn, siblings, sha256);
  return reached && equalBytes(reached.root, newer.root) ? reached.oldRoot : undefined;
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
  // c2sp.org/tlog-witness, "add-checkpoint": equal sizes must have equal roots.
  if (older.size === newer.size)
    return path.length === 0 && isHash(older.root) && equalBytes(older.root, newer.root);
  const proven = provenOldRoot(older, newer, path, sha256);
  return proven !== undefined && equalBytes(proven, older.root);
}

/** Whether a head has size 0 and any root but the empty tree's. c2sp.org/tlog-witness, "add-checkpoint", refuses it. */
export const isFalselyEmpty = (head: TreeHead): boolean =>
  head.size === 0n && !equalBytes(head.root, emptyRoot());

/** There is no consistency proof from size 0 or between equal sizes, and logs refuse to be asked for one. */
export const needsProof = (oldSize: bigint, newSize: bigint): boolean => oldSize > 0n && oldSize < newSize;
