// Safety rule 11. Our cosignature on a head that the store lacks means that the store was rolled back, or that the
// key is in use twice. Logs publish our cosignatures, so this can notice what the guard on our own disk cannot.

import { toHex } from '../lib/encoding.js';
import type { Cosignature, SignedHead } from '../lib/log.js';
import { sameTree, type TreeHead } from '../lib/merkle/hash.js';
import { adopt } from './adopt.js';
import { bindKeys } from './bindings.js';
import type { Witness, WitnessedLog } from './parts.js';
import { SMALL_CLOCK_STEP_SECONDS } from './rules.js';
import { type CosignedHead, type Store, type StoredHead, storedHeadOfSize } from './store.js';

/** Whether the tree is larger than our last one, or contradicts one that we keep. */
export async function isUnknownHead(
  store: Store,
  id: string,
  tree: TreeHead,
  last?: StoredHead,
): Promise<boolean> {
  const latest = last ?? (await store.head(id));
  if (!latest || tree.size > latest.size) return true;
  const stored = tree.size === latest.size ? latest : await storedHeadOfSize(store, id, tree.size);
  return stored !== undefined && !sameTree(stored, tree);
}

/** Looks for our cosignature on a head that the store lacks, and says whether the log's head has moved to it. */
export async function detectRollback(
  witness: Witness,
  log: WitnessedLog,
  head: SignedHead,
  last?: StoredHead,
): Promise<boolean> {
  if (head.otherSignatures === undefined) return false;
  if (!(await isUnknownHead(witness.store, log.id, head, last))) return false;
  const own = log.cosigner.findOwn(head);
  return own !== undefined && restoreHead(witness, log, head, own);
}

/** For a tree that we no longer keep, that our key cosigned at `time`, and that a proof shows to fork from ours. */
export async function detectRollbackByFork(
  witness: Witness,
  log: WitnessedLog,
  tree: TreeHead,
  time: bigint,
): Promise<void> {
  // Time 0 is that of a subtree's cosignature, which anyone can get. After a recovery, it may be of a branch that we left.
  if (time > 0n) await reportRollback(witness, log, tree, time);
}

/** For a head on which our cosignature has been verified. Says whether the log's head has moved to it. */
export async function restoreHead(
  witness: Witness,
  log: WitnessedLog,
  head: SignedHead,
  own: Cosignature,
): Promise<boolean> {
  const { store } = witness;
  // This throws during an import. One that has just ended may have brought the head, so look again.
  await store.lastRecovery();
  if (!(await isUnknownHead(store, log.id, head))) return false;
  // First, since once the head is stored, nothing shows that it was lost.
  const blocked = await reportRollback(witness, log, head, own.time);

  await bindKeys(store, log);
  const restored: CosignedHead = {
    protocol: head.protocol,
    size: head.size,
    root: head.root,
    timestamp: head.timestamp,
    signed: head.signed,
    cosignature: own.cosignature,
    cosigner: '',
    cosignedAt: own.time,
    trust: (await store.head(log.id))?.trust ?? 'first_use',
  };
  const { kind } = await adopt(store, { id: log.id, head: restored, needsNoProof: true });
  if (kind === 'conflict' && blocked && head.signed !== '') await witness.keepEvidence(log, head);
  return kind === 'moves';
}

/** Blocks the store, unless the operator has accepted the loss of what was cosigned at `time`. Says whether it did. */
async function reportRollback(
  { store, now, report }: Witness,
  log: WitnessedLog,
  { size, root }: TreeHead,
  time: bigint,
): Promise<boolean> {
  const recovery = await store.lastRecovery();
  // A subtree's cosignature has time 0 (c2sp.org/tlog-witness, "sign-subtree"), and may be recent.
  const isDated = time > 0n;
  // If the clock was far ahead at the recovery, its date shows nothing.
  const isRecoveryPast = recovery.time <= now() + SMALL_CLOCK_STEP_SECONDS;
  const isBeforeRecovery = isDated && isRecoveryPast && time < recovery.time;
  const blocked = !isBeforeRecovery && !recovery.acceptedRoots.includes(toHex(root));

  const lastSize = (await store.head(log.id))?.size;
  report(log, { kind: 'own_cosignature', size, root, lastSize, blocked });
  if (blocked) await store.block(log.id, toHex(root));
  return blocked;
}
