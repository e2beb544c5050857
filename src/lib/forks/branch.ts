// A branch is a history of a log that conflicts with ours. One that grows must not count as a new fork each time.

import { fromHex, toHex } from '../encoding.js';
import { HASH_BYTES, type Sha256, type TreeHead } from '../merkle/hash.js';
import { prefixTrees } from '../merkle/prefix.js';
import type { EvidenceRecord } from './evidence.js';

const MAX_TREES = 64;

/** It is stored with these field names. A tree is written as its size, a space, and its root in hex. */
export interface Branch {
  /** The tree by which it was found. */
  first: string;
  /** From this size on, it differs from our history for certain. */
  foreignFrom: string;
  /** Those that it was last shown to pass through. */
  trees: string[];
  /** The peers that have cosigned it, each with its last tree. */
  holders: [peer: string, tree: string][];
}

export type BranchMatch = 'same' | 'other' | 'undecided';

const nameOf = ({ size, root }: TreeHead): string => `${size} ${toHex(root)}`;

const sizeOf = (name: string): bigint => BigInt(name.slice(0, name.indexOf(' ')));

const treeNamed = (name: string): TreeHead => ({
  size: sizeOf(name),
  root: fromHex(name.slice(name.indexOf(' ') + 1), HASH_BYTES, 'a root'),
});

export const conflictingTree = ({ heads: [, { size, root_hash }] }: EvidenceRecord): string =>
  `${size} ${root_hash}`;

/** The branch, as far as one record shows it. */
export function branchOf(record: EvidenceRecord, sha256: Sha256, peer?: string): Branch {
  const [ours, offered] = record.heads;
  const [ourSize, size] = [BigInt(ours.size), BigInt(offered.size)];
  const first = conflictingTree(record);
  const path = record.proof.map((hash) => fromHex(hash, HASH_BYTES, 'the proof'));
  // The proof for a smaller conflicting tree is one of our own history.
  const earlier = ourSize < size ? prefixTrees(ourSize, size, path, sha256) : [];
  return {
    first,
    foreignFrom: ourSize < size ? ours.size : offered.size,
    trees: [...earlier.map(nameOf), first],
    holders: peer === undefined ? [] : [[peer, first]],
  };
}

const isPastFork = (branch: Branch, name: string): boolean => sizeOf(name) >= BigInt(branch.foreignFrom);

/** By the trees that both are known to pass through. Every fork shares its early ones with our history. */
export function matchBranches(known: Branch, fresh: Branch): BranchMatch {
  const names = [known.first, ...known.trees];
  const sizes = new Set(names.map(sizeOf));
  const common = fresh.trees.filter((name) => sizes.has(sizeOf(name)));
  const shared = common.filter((name) => names.includes(name));
  if (shared.some((name) => isPastFork(known, name) || isPastFork(fresh, name))) return 'same';
  return shared.length < common.length ? 'other' : 'undecided';
}

/** A witness has one history, so its later head is on the fork of its earlier one, unless it lies. */
export const sharesPeer = (known: Branch, { holders }: Branch): boolean =>
  holders.some(([peer, now]) =>
    known.holders.some(
      ([other, before]) => other === peer && (before === now || sizeOf(before) < sizeOf(now)),
    ),
  );

/** The size of the last head that a peer has cosigned on any of these branches. */
export function lastForkedSizeOf(branches: Branch[], peer: string): bigint | undefined {
  const [, tree] = branches.flatMap(({ holders }) => holders).findLast(([name]) => name === peer) ?? [];
  return tree === undefined ? undefined : sizeOf(tree);
}

/** The trees of a known fork to which a proof is worth asking for: its latest, its first, and any of size `from`. */
export function treesToProve(known: Branch, from: bigint | undefined): TreeHead[] {
  const forked = known.trees.filter((name) => isPastFork(known, name));
  const ofSize = forked.filter((name) => sizeOf(name) === from);
  return [...new Set([...forked.slice(-1), known.first, ...ofSize])].map(treeNamed);
}

export const withPeers = (known: Branch, { holders }: Branch): Branch => ({
  ...known,
  holders: [...new Map([...known.holders, ...holders])],
});

/** For two that are proven to be one fork. A head that is known already changes nothing, as anyone can replay it. */
export function merged(known: Branch, fresh: Branch): Branch {
  const added = fresh.trees.filter((name) => !known.trees.includes(name));
  return { ...withPeers(known, fresh), trees: [...known.trees, ...added].slice(-MAX_TREES) };
}
