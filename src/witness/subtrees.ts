// The one place where a subtree is cosigned. It is part of a tree that we have cosigned, so no head moves.

import { equalBytes } from '../lib/encoding.js';
import { badSignature, isBadSignature } from '../lib/errors.js';
import type { CosignedTree } from '../lib/log.js';
import { sameTree, type TreeHead } from '../lib/merkle/hash.js';
import { type Subtree, verifySubtree } from '../lib/merkle/subtree.js';
import type { Path } from '../lib/merkle/verify.js';
import type { Witness, WitnessedLog } from './parts.js';
import { detectRollback, detectRollbackByFork, isUnknownHead, restoreHead } from './rollback.js';
import type { Refusal, RefusalCode } from './rules.js';
import { storedHeadOfSize } from './store.js';

export interface SubtreeRequest {
  /** The checkpoint as it came. It need not have the log's signature. */
  note: string;
  /** That checkpoint's tree, with our cosignature verified (c2sp.org/tlog-witness, "sign-subtree"). */
  tree: CosignedTree;
  subtree: Subtree;
  path: Path;
}

export type SubtreeOutcome = { kind: 'cosigned'; cosignature: string } | ({ kind: 'refused' } & Refusal);

const refused = (code: RefusalCode, message: string): SubtreeOutcome => ({ kind: 'refused', code, message });

const rootMismatch = ({ size }: TreeHead) =>
  refused('root_mismatch', `we hold another root for size ${size}`);

export async function cosignSubtree(
  witness: Witness,
  log: WitnessedLog,
  { note, tree, subtree, path }: SubtreeRequest,
): Promise<SubtreeOutcome> {
  const { store, sha256 } = witness;
  const { cosigner } = log;
  if (!cosigner.cosignSubtree) throw new Error('no key of this witness signs subtrees');
  if (await isUnknownHead(store, log.id, tree)) await restoreTree(witness, log, note, tree);
  await store.requireUnblocked();

  const stored = await storedHeadOfSize(store, log.id, tree.size);
  // Not in C2SP: a tree that contradicts ours gets nothing more, even if it has our cosignature.
  if (stored && !sameTree(stored, tree)) return rootMismatch(stored);
  // Not in C2SP: whoever can forge Ed25519 must not gain an ML-DSA signature by that alone.
  const wasCosignedHere = stored !== undefined && stored.cosigner !== '';
  if (!tree.bySubtreeKey && !wasCosignedHere)
    throw badSignature(
      `this store keeps no head of size ${tree.size} that it cosigned, so the checkpoint needs our ML-DSA cosignature`,
    );
  // sign-subtree: the proof verifies by draft-ietf-plants-merkle-tree-certs, 4.4.
  if (!verifySubtree(subtree, tree, path, sha256))
    return refused('bad_proof', 'the proof does not show that the subtree is in the tree');
  // A subtree that starts at 0 is signed like a checkpoint (c2sp.org/tlog-cosignature, "ML-DSA-44 signed message").
  const sameSize = subtree.start === 0n ? await storedHeadOfSize(store, log.id, subtree.end) : undefined;
  if (sameSize && !equalBytes(sameSize.root, subtree.hash)) {
    if (!stored) await detectRollbackByFork(witness, log, tree, tree.time);
    return rootMismatch(sameSize);
  }

  // The signer goes by its own ML-DSA cosignature, which the stored head has if the request lacks it.
  const cosignedNote = stored && !tree.bySubtreeKey ? stored.signed + stored.cosignature : note;
  const cosignature = await cosigner.cosignSubtree(cosignedNote, subtree, path);
  // There is no commit that would fail if another process had blocked the store.
  await store.check();
  return { kind: 'cosigned', cosignature };
}

/** Safety rule 11. Without the log's signature, only the size and root are stored. */
function restoreTree(witness: Witness, log: WitnessedLog, note: string, { size, root, time }: CosignedTree) {
  try {
    return detectRollback(witness, log, log.adapter.open(note));
  } catch (error) {
    if (!isBadSignature(error)) throw error;
    const head = { protocol: log.adapter.format, size, root, timestamp: null, signed: '' };
    return restoreHead(witness, log, head, { cosignature: '', time });
  }
}
