// Safety rule 11: our own cosignature is never news.
import { toHex } from '../lib/encoding/hex.js';
import type { SignedHead } from '../lib/log.js';
import { sameTree, type TreeHead } from '../lib/merkle/hash.js';
import { adopt } from './adopt.js';
import { bindKeys } from './bindings.js';
import { examine } from './examine.js';
import type { WitnessedLog, WitnessParts } from './parts.js';
import { steadyTime } from './rules.js';
import type { StoredHead } from './store.js';

export const isNews = (head: TreeHead, last: StoredHead | undefined): boolean =>
  !last || (head.size >= last.size && !sameTree(head, last));

/** Looks for our cosignature on a head that the store lacks, and says whether the log's head has moved to it. */
export async function recall(
  parts: WitnessParts,
  log: WitnessedLog,
  head: SignedHead,
  seen: StoredHead | undefined,
): Promise<boolean> {
  const own = isNews(head, seen) ? log.cosigner.findOwn(head) : undefined;
  return own !== undefined && takeUp(parts, log, head, own);
}

/** For a head on which our cosignature has been verified. One without the log's signature is kept as a tree alone. */
export async function takeUp(
  parts: WitnessParts,
  log: WitnessedLog,
  head: SignedHead,
  own: { cosignature: string; time: bigint },
): Promise<boolean> {
  const { store, now, report } = parts;
  const { since, excused } = await store.tenure();
  // An import may have brought it meanwhile.
  const last = await store.head(log.id);
  if (!isNews(head, last)) return false;

  const { protocol, size, root, timestamp, signed } = head;
  // If the clock was far ahead at the recovery, its date must excuse nothing.
  const isRecent = own.time >= since || steadyTime(since, now()) < since;
  // A subtree's cosignature has no date. If it passed for old, it would use up the sign that a dated one gives.
  const refused = (isRecent || own.time === 0n) && !excused.includes(toHex(root));
  report(log, { kind: 'own_cosignature', size, root, lastSize: last?.size, refused });
  // First, since once the head is ours, nothing shows that it was lost.
  if (refused) await store.refuse(log.id, toHex(root));

  await bindKeys(store, log);
  const ours = {
    cosignature: own.cosignature,
    cosigner: '',
    cosignedAt: own.time,
    trust: last?.trust ?? 'first_use',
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
