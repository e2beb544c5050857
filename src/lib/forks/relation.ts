// How two trees of one log relate, by their content alone. Polls, pushes, peers and `audit` all ask here.
import { equalBytes } from '../encoding.js';
import { FormatError } from '../errors.js';
import { portableSha256, type Sha256, type TreeHead } from '../merkle/hash.js';
import { withOldRoot } from '../merkle/prefix.js';
import { isFalselyEmpty, isPowerOfTwo, type Path, provenOldRoot } from '../merkle/verify.js';
import { RequestError } from '../request.js';

/** Where proofs come from. Nothing that it gives is trusted (safety rule 7). */
export interface Prover {
  /** Undefined if it has none between these sizes. */
  proof(oldSize: bigint, newSize: bigint): Promise<Path> | undefined;
  /** The hash of leaf 0, which is in no consistency proof. */
  firstLeaf?(treeSize: bigint): Promise<Uint8Array>;
}

export const FORK_KINDS = ['two_roots', 'forked_proof', 'forked_prefix'] as const;

export interface Fork {
  kind: (typeof FORK_KINDS)[number];
  path: Path;
}

/** How their tree relates to ours. */
export type Relation =
  | { is: 'same' | 'prefix' | 'extension' }
  | { is: 'fork'; fork: Fork }
  | { is: 'unknown'; because: 'no_proof' | 'bad_proof'; detail: string };

export const isOneHistory = (relation: Relation['is']): boolean =>
  relation === 'same' || relation === 'prefix' || relation === 'extension';

export const bySize = <Head extends TreeHead>(a: Head, b: Head): [Head, Head] =>
  a.size < b.size ? [a, b] : [b, a];

/** The root that `larger` had at the size of `smaller`, if `path` shows it. From a power of two, it may start with that root. */
function shownRoot(smaller: TreeHead, larger: TreeHead, path: Path, sha256: Sha256) {
  const [root, ...rest] = path;
  return (
    provenOldRoot(smaller, larger, path, sha256) ??
    (root && isPowerOfTwo(smaller.size)
      ? provenOldRoot({ ...smaller, root }, larger, rest, sha256)
      : undefined)
  );
}

/** What `path` shows of two trees, in either order. The path is not trusted. */
export function relateByProof(
  ours: TreeHead,
  theirs: TreeHead,
  path: Path,
  sha256 = portableSha256,
): Relation {
  const [smaller, larger] = bySize(ours, theirs);
  if (smaller.size === larger.size)
    return equalBytes(ours.root, theirs.root)
      ? { is: 'same' }
      : { is: 'fork', fork: { kind: 'two_roots', path: [] } };
  if (isFalselyEmpty(smaller))
    return { is: 'unknown', because: 'bad_proof', detail: "size 0 does not have the empty tree's root" };

  const root = smaller.size === 0n ? smaller.root : shownRoot(smaller, larger, path, sha256);
  if (!root) {
    const detail = `the log's proof from size ${smaller.size} to ${larger.size} fails`;
    return { is: 'unknown', because: 'bad_proof', detail };
  }
  if (equalBytes(root, smaller.root)) return { is: smaller === theirs ? 'prefix' : 'extension' };
  return { is: 'fork', fork: { kind: isPowerOfTwo(smaller.size) ? 'forked_prefix' : 'forked_proof', path } };
}

/** A path that leads through the old root, which the proof from a power of two leaves out. */
async function pathThrough(oldSize: bigint, newSize: bigint, prover: Prover): Promise<Path | undefined> {
  if (oldSize > 2n) return prover.proof(oldSize - 1n, newSize);
  const leaf = await prover.firstLeaf?.(newSize);
  return leaf && [leaf, ...((await prover.proof(1n, newSize)) ?? [])];
}

/** Relates two trees with proofs from `prover`. If it fails to answer, the relation is unknown. */
export async function relate(
  ours: TreeHead,
  theirs: TreeHead,
  prover: Prover | undefined,
  sha256 = portableSha256,
): Promise<Relation> {
  const [{ size: oldSize }, { size: newSize }] = bySize(ours, theirs);
  if (oldSize === newSize || oldSize === 0n) return relateByProof(ours, theirs, [], sha256);
  let relation: Relation = { is: 'unknown', because: 'no_proof', detail: "a proof needs the log's URL" };
  try {
    const path = await prover?.proof(oldSize, newSize);
    if (!prover || !path) return relation;
    relation = relateByProof(ours, theirs, path, sha256);
    if (relation.is !== 'unknown' || !isPowerOfTwo(oldSize)) return relation;
    const longer = await pathThrough(oldSize, newSize, prover);
    return longer ? relateByProof(ours, theirs, withOldRoot(oldSize, longer, sha256), sha256) : relation;
  } catch (error) {
    if (!(error instanceof RequestError || error instanceof FormatError)) throw error;
    const first = relation.is === 'unknown' && relation.because === 'bad_proof' ? relation : undefined;
    return first ?? { is: 'unknown', because: 'no_proof', detail: error.message };
  }
}

/** Asks for each proof once, however many pairs of trees have its two sizes. */
export function askingOnce<Asked extends Prover>(prover: Asked): Asked {
  const proofs = new Map<string, ReturnType<Prover['proof']>>();
  function proof(oldSize: bigint, newSize: bigint) {
    const sizes = `${oldSize} ${newSize}`;
    if (!proofs.has(sizes)) proofs.set(sizes, prover.proof(oldSize, newSize));
    return proofs.get(sizes);
  }
  return { ...prover, proof };
}

/** A prover that has only this proof. */
export const givenProof = (from: bigint, to: bigint, path: Path): Prover => ({
  proof: (oldSize, newSize) => (oldSize === from && newSize === to ? Promise.resolve(path) : undefined),
});
