// Safety rule 11: our own cosignature is never news.
import { toHex } from '../lib/encoding.js';
import type { SignedHead } from '../lib/log.js';
import { sameTree, type TreeHead } from '../lib/merkle/hash.js';
import { adopt } from './adopt.js';
import { bindKeys } from './bindings.js';
import { examine, keptOfSize } from './examine.js';
import type { WitnessedLog, WitnessParts } from './parts.js';
import { steadyTime } from './rules.js';
import type { Store, StoredHead } from './store.js';

/** Whether the tree is past our last one, or contradicts one that we keep. */
export async function isNews(store: Store, id: string, tree: TreeHead, last?: StoredHead): Promise<boolean> {
  const latest = last ?? (await store.head(id));
  if (!latest || tree.size > latest.size) return true;
  const kept = tree.size === latest.size ? latest : await keptOfSize(store, id, tree.size);
  return kept !== undefined && !sameTree(kept, tree);
}

/** Looks for our cosignature on a head that the store lacks, and says whether the log's head has moved to it. */
export async function recall(
  parts: WitnessParts,
  log: WitnessedLog,
  head: SignedHead,
  last?: StoredHead,
): Promise<boolean> {
  if (head.otherSignatures === undefined || !(await isNews(parts.store, log.id, head, last))) return false;
  const own = log.cosigner.findOwn(head);
  return own !== undefined && takeUp(parts, log, head, own);
}

/** For a tree that our key cosigned at `time`, and this store did not. Says whether the store is refused for it. */
async function refuseIfRecent(
  { store, now, report }: WitnessParts,
  log: WitnessedLog,
  { size, root }: TreeHead,
  time: bigint,
): Promise<boolean> {
  const { since, excused } = await store.tenure();
  // If the clock was far ahead at the recovery, its date must excuse nothing.
  const isRecent = time >= since || steadyTime(since, now()) < since;
  // A subtree's cosignature has no date. If it passed for old, it would use up the sign that a dated one gives.
  const refused = (isRecent || time === 0n) && !excused.includes(toHex(root));
  report(log, { kind: 'own_cosignature', size, root, lastSize: (await store.head(log.id))?.size, refused });
  if (refused) await store.refuse(log.id, toHex(root));
  return refused;
}

/** For a tree that our key cosigned at `time`, that we do not keep, and that a proof shows to fork from one that we do. */
export async function refuseFork(
  parts: WitnessParts,
  log: WitnessedLog,
  tree: TreeHead,
  time: bigint,
): Promise<void> {
  // After a recovery the history may hold two branches, and anyone can get an undated cosignature on a part of ours.
  if (time > 0n) await refuseIfRecent(parts, log, tree, time);
}

/** For a head on which our cosignature has been verified. One without the log's signature is kept as a tree alone. */
export async function takeUp(
  parts: WitnessParts,
  log: WitnessedLog,
  head: SignedHead,
  own: { cosignature: string; time: bigint },
): Promise<boolean> {
  const { store } = parts;
  // It throws during an import, and one that has ended may have brought the head.
  await store.tenure();
  if (!(await isNews(store, log.id, head))) return false;
  // First, since once the head is ours, nothing shows that it was lost.
  const refused = await refuseIfRecent(parts, log, head, own.time);

  const { protocol, size, root, timestamp, signed } = head;
  await bindKeys(store, log);
  const ours = {
    cosignature: own.cosignature,
    cosigner: '',
    cosignedAt: own.time,
    trust: (await store.head(log.id))?.trust ?? 'first_use',
  };
  const { kind } = await adopt(store, {
    id: log.id,
    head: { protocol, size, root, timestamp, signed, ...ours },
    unproven: true,
  });
  // A refused store may not get as far as looking for evidence.
  if (kind === 'conflict' && refused && signed !== '') await examine(parts, log, head);
  return kind === 'moves';
}
