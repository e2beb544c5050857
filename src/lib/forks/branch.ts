// What we know of one fork, and whether another offending head lies on it.
import { fromHex, toHex } from '../encoding.js';
import { HASH_BYTES, type Sha256, type TreeHead } from '../merkle/hash.js';
import { prefixTrees } from '../merkle/prefix.js';
import type { EvidenceRecord } from './evidence.js';

const MAX_TREES = 64;

/** Trees are written as names: the size, a space, and the root in hex. */
export interface Branch {
  /** The tree by which it was found. */
  first: string;
  /** From this size on, it differs from our history for certain. */
  foreignFrom: string;
  /** Those that it was last shown to pass through. */
  trees: string[];
  /** The peers that hold it, each with its last head. */
  holders: [peer: string, tree: string][];
}

export type Kinship = 'same' | 'other' | 'undecided';

const nameOf = ({ size, root }: TreeHead): string => `${size} ${toHex(root)}`;

const sizeOf = (name: string): bigint => BigInt(name.slice(0, name.indexOf(' ')));

const treeNamed = (name: string): TreeHead => ({
  size: sizeOf(name),
  root: fromHex(name.slice(name.indexOf(' ') + 1), HASH_BYTES, 'a root'),
});

export const offendingName = ({ heads: [, { size, root_hash }] }: EvidenceRecord): string =>
  `${size} ${root_hash}`;

/** All that one record shows of its offending history. */
export function branchOf(record: EvidenceRecord, sha256: Sha256, holder?: string): Branch {
  const [held, offered] = record.heads;
  const [heldSize, size] = [BigInt(held.size), BigInt(offered.size)];
  const first = offendingName(record);
  const path = record.proof.map((hash) => fromHex(hash, HASH_BYTES, 'the proof'));
  // The proof for a smaller offending tree is one of our own history.
  const earlier = heldSize < size ? prefixTrees(heldSize, size, path, sha256) : [];
  return {
    first,
    foreignFrom: heldSize < size ? held.size : offered.size,
    trees: [...earlier.map(nameOf), first],
    holders: holder === undefined ? [] : [[holder, first]],
  };
}

const isForeign = (branch: Branch, name: string): boolean => sizeOf(name) >= BigInt(branch.foreignFrom);

/** By the trees that both are known to pass through. Every fork shares its early ones with our history. */
export function kinship(known: Branch, fresh: Branch): Kinship {
  const names = [known.first, ...known.trees];
  const sizes = new Set(names.map(sizeOf));
  const common = fresh.trees.filter((name) => sizes.has(sizeOf(name)));
  const shared = common.filter((name) => names.includes(name));
  if (shared.some((name) => isForeign(known, name) || isForeign(fresh, name))) return 'same';
  return shared.length < common.length ? 'other' : 'undecided';
}

/** A witness has one history, so its later head is on the fork of its earlier one, unless it lies. */
export const sharesHolder = (known: Branch, { holders }: Branch): boolean =>
  holders.some(([peer, now]) =>
    known.holders.some(
      ([other, before]) => other === peer && (before === now || sizeOf(before) < sizeOf(now)),
    ),
  );

/** The size at which a peer last held one of these forks. */
export function sizeHeldBy(branches: Branch[], peer: string): bigint | undefined {
  const [, tree] = branches.flatMap(({ holders }) => holders).findLast(([name]) => name === peer) ?? [];
  return tree === undefined ? undefined : sizeOf(tree);
}

/** The trees of a known fork to which a proof is worth asking for: its latest, its first, and any of size `from`. */
export function landmarks(known: Branch, from: bigint | undefined): TreeHead[] {
  const foreign = known.trees.filter((name) => isForeign(known, name));
  const ofSize = foreign.filter((name) => sizeOf(name) === from);
  return [...new Set([...foreign.slice(-1), known.first, ...ofSize])].map(treeNamed);
}

export const withHolders = (known: Branch, { holders }: Branch): Branch => ({
  ...known,
  holders: [...new Map([...known.holders, ...holders])],
});

/** For two that are proven to be one fork. A head that is known already changes nothing, as anyone can replay it. */
export function merged(known: Branch, fresh: Branch): Branch {
  const news = fresh.trees.filter((name) => !known.trees.includes(name));
  return { ...withHolders(known, fresh), trees: [...known.trees, ...news].slice(-MAX_TREES) };
}
