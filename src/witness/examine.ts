// Holds a head against those that we keep, and files any evidence. Nothing here changes a head.

import { type EvidenceRecord, recordEvidence } from '../lib/forks/evidence.js';
import { isOneHistory, type Relation, relate } from '../lib/forks/relation.js';
import type { SignedHead } from '../lib/log.js';
import { fileEvidence } from './forks.js';
import type { Leads, WitnessedLog, WitnessParts } from './parts.js';
import type { CosignedHead, Store, StoredHead } from './store.js';

export interface Placing {
  /** To our last head. */
  relation: Relation['is'];
  /** Only a head that the log has signed can accuse it, so a fork from any other has none. */
  evidence?: EvidenceRecord;
  /** Our cosigned head of the same tree. */
  match?: CosignedHead;
}

/** Our head of this size, if it is still kept. */
export async function keptOfSize(store: Store, id: string, size: bigint): Promise<CosignedHead | undefined> {
  const last = await store.head(id);
  if (!last || size >= last.size) return last?.size === size ? last : undefined;
  return (await store.headsAround(id, last, size)).find((head) => head.size === size);
}

/** The kept heads that can tell most of a head of `size`, the plainest case first. */
async function yardsticks(
  store: Store,
  id: string,
  last: StoredHead,
  size: bigint,
  from: bigint | undefined,
) {
  const around = size < last.size ? await store.headsAround(id, last, size) : [];
  const aroundFrom = from !== undefined && from < last.size ? await store.headsAround(id, last, from) : [];
  const heads = [
    around.find((kept) => kept.size === size),
    last,
    around.find((kept) => kept.size > size && kept.size < last.size),
    // A log that shows us only its fork has no proof up to our size, but has one from below.
    around.findLast((kept) => kept.size < size),
    aroundFrom.find((kept) => kept.size === from),
  ];
  return heads.filter((kept) => kept !== undefined);
}

export async function examine(
  parts: WitnessParts,
  log: WitnessedLog,
  head: SignedHead,
  leads: Leads = {},
): Promise<Placing> {
  const { store, now, sha256 } = parts;
  const last = await store.head(log.id);
  let placing: Placing = { relation: 'unknown' };
  if (!last) return placing;
  for (const held of await yardsticks(store, log.id, last, head.size, leads.from)) {
    const relation = await relate(held, head, leads.prover, sha256);
    if (relation.is === 'fork' && held.signed) {
      const found = { ...relation.fork, held, offered: head };
      const evidence = recordEvidence(log.adapter, found, now(), await store.logKeys(log.id));
      await fileEvidence(parts, log, head, evidence, leads);
      return { relation: 'fork', evidence };
    }
    if (relation.is === 'fork') placing = { relation: 'fork' };
    // To extend an earlier head says nothing of the later ones.
    const isSettled = isOneHistory(relation.is) && (held === last || held.size >= head.size);
    if (!isSettled || placing.relation === 'fork') continue;
    const match = relation.is === 'same' && held.signed ? held : undefined;
    return { relation: held === last ? relation.is : 'prefix', match };
  }
  return placing;
}
