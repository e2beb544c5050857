// Trees that can fork at every step. Nothing here or in the checker shares code with src/.
import { referenceTree, sha256 } from '../support/reference-tree.js';

const ALL_DISTINCT = 2n ** 62n;

export const EMPTY = { size: 0n, root: sha256(), frontier: [] };

/** The tree of `parent` with more leaves, made from `label`. */
export const treeAfter = (parent, label) => referenceTree(label, ALL_DISTINCT, new Map(parent.frontier));

/** Two children of one parent are forks of each other, unless they have one label. */
export function childOf(parent, added, label) {
  const [tree, size] = [treeAfter(parent, label), parent.size + added];
  // The full subtrees that make up a tree are all that its children need of it.
  const frontier = [];
  for (let start = 0n, width = 2n ** 40n; width > 0n; width /= 2n) {
    if (size & width) frontier.push([`${start}+${width}`, tree.hash(start, width)]);
    start += size & width;
  }
  return { parent, label, frontier, ...tree.head(size), path: tree.consistency(parent.size, size) };
}

/** Numbers from 0 to below `limit`, the same for one seed. */
export function seeded(seed) {
  let count = 0;
  return (limit) => sha256(`${seed} ${count++}`).readUInt32BE() % limit;
}
