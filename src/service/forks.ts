// Compares a head with the stored ones, and keeps the evidence if it is a fork. No head moves here.

import { native } from '../keys/native/primitives.js';
import { type Branch, type BranchMatch, branchOf, treesToProve } from '../lib/forks/branch.js';
import { type EvidenceRecord, recordEvidence } from '../lib/forks/evidence.js';
import { type Conflict, knownForks, matchWith, type NewFork, recordConflict } from '../lib/forks/history.js';
import { givenProof, isOneHistory, type Prover, type Relation, relate } from '../lib/forks/relation.js';
import type { SignedHead } from '../lib/log.js';
import type { TreeHead } from '../lib/merkle/hash.js';
import type { History } from '../store/history.js';
import type { HeadRecord } from '../store/records.js';
import type { RecordStore } from '../store/store.js';
import type { WitnessedLog } from '../witness/parts.js';
import type { Proof } from '../witness/rules.js';
import type { CosignedHead } from '../witness/store.js';

/** Where consistency proofs for a head can be had. */
export interface ProofSource {
  prover?: Prover;
  /** The old size of the proof that came with it. */
  from?: bigint;
  /** The peer that has cosigned it. */
  peer?: string;
}

export interface HeadComparison {
  /** To our last head. */
  relation: Relation['is'];
  /** A fork has none if we lack the log's signature on our side of it. */
  evidence?: EvidenceRecord;
  /** Our cosigned head of the same tree. */
  match?: CosignedHead;
}

/** No proof but the one that came with the head. */
export const onlyProof = (head: SignedHead, { from, path }: Proof): ProofSource => ({
  from,
  prover: givenProof(from, head.size, path),
});

/** The stored heads that are worth comparing with one of `size`, the simplest case first. */
async function headsToCompare(history: History, last: HeadRecord, size: bigint, from: bigint | undefined) {
  const around = size < last.size ? await history.around(size) : [];
  const aroundFrom = from !== undefined && from < last.size ? await history.around(from) : [];
  const heads = [
    around.find((stored) => stored.size === size),
    last,
    around.find((stored) => stored.size > size && stored.size < last.size),
    // A log that shows us only its fork has no proof up to our size, but has one from below.
    around.findLast((stored) => stored.size < size),
    aroundFrom.find((stored) => stored.size === from),
  ];
  return heads.filter((stored) => stored !== undefined);
}

async function matchByProof(
  known: Branch,
  head: TreeHead,
  { prover, from }: ProofSource,
): Promise<BranchMatch> {
  for (const tree of treesToProve(known, from)) {
    const { is } = await relate(tree, head, prover, native.sha256);
    if (is !== 'unknown') return is === 'fork' ? 'other' : 'same';
  }
  return 'undecided';
}

/** Stores the evidence if `head` is on no known branch, and gives that new fork. */
async function keepEvidence(
  store: RecordStore,
  head: TreeHead,
  evidence: EvidenceRecord,
  source: ProofSource,
) {
  const { sha256 } = native;
  const conflict: Conflict = { evidence, branch: branchOf(evidence, sha256, source.peer), proven: new Map() };
  const known = knownForks(await store.forks(evidence.log_id), sha256);
  const isKnown = known.some((branch) => matchWith(branch, conflict) === 'same');
  for (const branch of isKnown ? [] : known.reverse()) {
    if (matchWith(branch, conflict) === 'other') continue;
    const proven = await matchByProof(branch, head, source);
    if (proven !== 'undecided') conflict.proven.set(branch.first, proven);
    if (proven === 'same') break;
  }
  return (await store.updateForks(evidence.log_id, (forks) => recordConflict(forks, conflict, sha256)))?.fork;
}

export async function compareWithStored(
  store: RecordStore,
  log: WitnessedLog,
  head: SignedHead,
  source: ProofSource,
  now: bigint,
): Promise<HeadComparison & { newFork?: NewFork }> {
  const last = await store.head(log.id);
  if (!last) return { relation: 'unknown' };
  let isFork = false;
  for (const ours of await headsToCompare(store.history(log.id, last), last, head.size, source.from)) {
    const relation = await relate(ours, head, source.prover, native.sha256);
    if (relation.is === 'fork' && ours.signed) {
      const fork = { ...relation.fork, stored: ours, offered: head };
      const evidence = recordEvidence(log.adapter, fork, now, await store.logs.everyKey(log.id));
      return { relation: 'fork', evidence, newFork: await keepEvidence(store, head, evidence, source) };
    }
    isFork ||= relation.is === 'fork';
    // To extend an earlier head says nothing of the later ones.
    const isSettled = isOneHistory(relation.is) && (ours === last || ours.size >= head.size);
    if (!isSettled || isFork) continue;
    const match = relation.is === 'same' && ours.signed ? ours : undefined;
    return { relation: ours === last ? relation.is : 'prefix', match };
  }
  return { relation: isFork ? 'fork' : 'unknown' };
}
