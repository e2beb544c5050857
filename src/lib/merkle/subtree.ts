// Subtrees, and the proofs that join one to its tree: draft-ietf-plants-merkle-tree-certs, section 4.

import { equalBytes } from '../encoding.js';
import { hashNode, portableSha256, type TreeHead } from './hash.js';
import { leftSize, type Span } from './prove.js';

export interface Subtree extends Span {
  hash: Uint8Array;
}

/** Whether a range of leaves is not empty, and starts at a multiple of its size, rounded up to a power of two. */
export function isSubtree({ start, end }: Span): boolean {
  if (start < 0n || start >= end) return false;
  const alignment = end - start === 1n ? 1n : 2n * leftSize(end - start);
  return start % alignment === 0n;
}

/** Whether `path` proves that `subtree` is a part of `tree`. */
export function verifySubtree(
  subtree: Subtree,
  tree: TreeHead,
  path: readonly Uint8Array[],
  sha256 = portableSha256,
): boolean {
  if (!isSubtree(subtree) || subtree.end > tree.size) return false;
  const unused = [...path];

  /** The hash of a node, and of the subtree's leaves in it. While `isWhole`, the node has them all. */
  function rebuild(node: Span, isWhole: boolean): { all: Uint8Array; ours: Uint8Array } | undefined {
    if (subtree.start <= node.start && node.end === subtree.end) {
      const hash = isWhole ? subtree.hash : unused.pop();
      return hash && { all: hash, ours: hash };
    }
    const sibling = unused.pop();
    const middle = node.start + leftSize(node.end - node.start);
    if (!sibling) return undefined;
    if (subtree.end <= middle) {
      const left = rebuild({ start: node.start, end: middle }, isWhole);
      return left && { all: hashNode(left.all, sibling, sha256), ours: left.ours };
    }
    const straddles = subtree.start < middle;
    const right = rebuild({ start: middle, end: node.end }, isWhole && !straddles);
    if (!right) return undefined;
    const ours = straddles ? hashNode(sibling, right.ours, sha256) : right.ours;
    return { all: hashNode(sibling, right.all, sha256), ours };
  }

  const root = rebuild({ start: 0n, end: tree.size }, true);
  return (
    !!root && unused.length === 0 && equalBytes(root.all, tree.root) && equalBytes(root.ours, subtree.hash)
  );
}
