// Subtrees, and the proofs that join one to its tree: draft-ietf-plants-merkle-tree-certs, section 4.

import { equalBytes } from '../encoding.js';
import { emptyRoot, hashNode, leftSize, portableSha256, type Span, type TreeHead } from './hash.js';

export interface Subtree extends Span {
  hash: Uint8Array;
}

/** Section 4.1: whether a range of leaves starts at a multiple of its size, rounded up to a power of two. */
export function isSubtree({ start, end }: Span): boolean {
  if (start < 0n || start > end) return false;
  const alignment = end - start <= 1n ? 1n : 2n * leftSize(end - start);
  return start % alignment === 0n;
}

/** Whether `path` is a subtree consistency proof (section 4.4) from `subtree` to `tree`. */
export function verifySubtree(
  subtree: Subtree,
  tree: TreeHead,
  path: readonly Uint8Array[],
  sha256 = portableSha256,
): boolean {
  if (!isSubtree(subtree) || subtree.end > tree.size) return false;
  // Every tree has the empty subtrees. The draft allows them after its version 05.
  if (subtree.start === subtree.end) return path.length === 0 && equalBytes(subtree.hash, emptyRoot());
  const unused = [...path];

  /**
   * Follows the cases of SUBTREE_SUBPROOF, and takes each hash that they append from the end of the proof. It gives
   * the hash of `node`, and that of the subtree's leaves below it. While `hasAll`, those are all of the subtree.
   */
  function rebuild(node: Span, hasAll: boolean): { node: Uint8Array; subtree: Uint8Array } | undefined {
    // The base case. If the node is the subtree itself, the proof leaves out its hash.
    if (subtree.start <= node.start && node.end === subtree.end) {
      const hash = hasAll ? subtree.hash : unused.pop();
      return hash && { node: hash, subtree: hash };
    }
    const sibling = unused.pop();
    if (!sibling) return undefined;
    const middle = node.start + leftSize(node.end - node.start);
    // The subtree is on the left.
    if (subtree.end <= middle) {
      const left = rebuild({ start: node.start, end: middle }, hasAll);
      return left && { node: hashNode(left.node, sibling, sha256), subtree: left.subtree };
    }
    // It is on the right, or it also includes the whole left child.
    const includesLeft = subtree.start < middle;
    const right = rebuild({ start: middle, end: node.end }, hasAll && !includesLeft);
    if (!right) return undefined;
    const subtreeHash = includesLeft ? hashNode(sibling, right.subtree, sha256) : right.subtree;
    return { node: hashNode(sibling, right.node, sha256), subtree: subtreeHash };
  }

  const root = rebuild({ start: 0n, end: tree.size }, true);
  if (!root || unused.length > 0) return false;
  return equalBytes(root.node, tree.root) && equalBytes(root.subtree, subtree.hash);
}
