import { contradiction, type EvidenceRecord, recordEvidence } from '../lib/evidence.js';
import type { SignedHead } from '../lib/log.js';
import { sameTree } from '../lib/merkle/hash.js';
import type { WitnessedLog, WitnessParts } from './parts.js';
import type { Proof } from './rules.js';
import type { CosignedHead, Store } from './store.js';

export interface Conflict {
  evidence: EvidenceRecord;
  /** Whether it was added to the store just now. */
  isNew: boolean;
}

/** Holds a head against those that we have cosigned, and stores any evidence. It never changes a head. */
export async function examine(
  { store, now, sha256 }: WitnessParts,
  log: WitnessedLog,
  head: SignedHead,
  proof?: Proof,
): Promise<{ conflict?: Conflict; match?: CosignedHead }> {
  const last = await store.head(log.id);
  if (!last) return {};
  // Only a signed head can accuse the log.
  const kept: CosignedHead[] = last.signed ? [last] : [];
  // Sizes and times only rise, so if any kept head contradicts this one, a neighbour or the proof's start does.
  for (const size of [head.size, proof?.from]) {
    if (size !== undefined && size <= last.size) kept.push(...(await store.headsAround(log.id, last, size)));
  }
  // Two roots for one size is the plainest evidence, so try that first.
  kept.sort((a, b) => Number(b.size === head.size) - Number(a.size === head.size));
  for (const held of kept) {
    const path = held.size === proof?.from ? proof.path : [];
    const kind = contradiction(held, head, path, sha256);
    if (!kind) continue;
    const found = { kind, held, offered: head, path };
    const evidence = recordEvidence(log.adapter, found, now(), await store.logKeys(log.id));
    return { conflict: { evidence, isNew: await store.addEvidence(log.id, evidence) } };
  }
  return { match: kept.find((held) => sameTree(held, head)) };
}

/** Our head of this size, if it is still kept. */
export async function keptOfSize(store: Store, id: string, size: bigint): Promise<CosignedHead | undefined> {
  const last = await store.head(id);
  if (!last || size >= last.size) return last?.size === size ? last : undefined;
  return (await store.headsAround(id, last, size)).find((head) => head.size === size);
}
