// The forks that are known of one log, and what a further conflicting head adds to them.

import { toUtf8 } from '../encoding.js';
import type { Sha256 } from '../merkle/hash.js';
import {
  type Branch,
  type BranchMatch,
  branchOf,
  conflictingTree,
  matchBranches,
  merged,
  sharesPeer,
  withPeers,
} from './branch.js';
import { describeEvidence, type EvidenceRecord, isFork, isSameEvidence } from './evidence.js';

/** One record proves as much as a thousand, and a forked log could make them without end. */
const MAX_FORK_RECORDS = 16;
/** No record is added past this, since every view of the log reads them all. */
const MAX_RECORD_BYTES = 512 * 1024;
const MAX_BRANCHES = 32;
const MAX_UNSENT = 64;
/** A head that may or may not be of a known fork counts as a new one this often, and from then on once an hour. */
const MAX_UNDECIDED = 3;
const UNDECIDED_INTERVAL_SECONDS = 3600;

/** A fork that was new to us. */
export interface NewFork {
  /** The conflicting tree, as a `Branch` writes it. */
  tree: string;
  kind: EvidenceRecord['kind'];
  summary: string;
  at: string;
  /** The peer that showed it. */
  holder?: string;
  /** Its place among the log's records, from 1, if there was room for it. */
  number: number | null;
}

/** It is stored with these field names. */
export interface ForkHistory {
  /** Earliest first. */
  records: EvidenceRecord[];
  /** The latest forks. */
  branches: Branch[];
  /** When a head last counted as a new fork though it may be of a known one. */
  doubts: string[];
  /** The forks that `notify` has not taken yet. */
  untold: NewFork[];
  /** The first trees of those that the operator has dealt with. */
  acknowledged?: string[];
}

/** A head that conflicts with ours. */
export interface Conflict {
  evidence: EvidenceRecord;
  branch: Branch;
  /** What proofs have shown of it, by the first tree of each known branch. */
  proven: Map<string, BranchMatch>;
}

/** Also those that only a record shows: it was imported, or its branch has made room for newer ones. */
export function knownForks({ records, branches }: ForkHistory, sha256: Sha256): Branch[] {
  const known = new Set(branches.map(({ first }) => first));
  const others = records.filter((record) => isFork(record) && !known.has(conflictingTree(record)));
  return [...others.map((record) => branchOf(record, sha256)), ...branches];
}

/** The first tree of each known fork. */
export const forkedTrees = ({ records, branches }: ForkHistory): string[] => [
  ...new Set([...records.filter(isFork).map(conflictingTree), ...branches.map(({ first }) => first)]),
];

export const unacknowledged = (forks: ForkHistory): string[] =>
  forkedTrees(forks).filter((tree) => !forks.acknowledged?.includes(tree));

export const matchWith = (known: Branch, { branch, proven }: Conflict): BranchMatch =>
  proven.get(known.first) ?? matchBranches(known, branch);

export const hasRecord = ({ records }: ForkHistory, evidence: EvidenceRecord): boolean =>
  records.some((record) => isSameEvidence(record, evidence));

const hasRoom = ({ records }: ForkHistory): boolean =>
  records.filter(isFork).length < MAX_FORK_RECORDS &&
  toUtf8(JSON.stringify(records)).length <= MAX_RECORD_BYTES;

function withBranch(forks: ForkHistory, branch: Branch): ForkHistory {
  const others = forks.branches.filter(({ first }) => first !== branch.first);
  return { ...forks, branches: [...others, branch].slice(-MAX_BRANCHES) };
}

type Recorded = { forks: ForkHistory; fork?: NewFork } | undefined;

function recordKnown(forks: ForkHistory, before: Branch, after: Branch): Recorded {
  return JSON.stringify(after) === JSON.stringify(before) ? undefined : { forks: withBranch(forks, after) };
}

function recordNew(forks: ForkHistory, { evidence, branch }: Conflict, mayKeep: boolean): Recorded {
  const isKept = mayKeep && hasRoom(forks) && !hasRecord(forks, evidence);
  const records = isKept ? [...forks.records, evidence] : forks.records;
  const fork = {
    tree: branch.first,
    kind: evidence.kind,
    summary: describeEvidence(evidence),
    at: evidence.observed_at,
    holder: branch.holders[0]?.[0],
    number: isKept ? records.length : null,
  };
  // In a full queue, the newest takes the place of the one before it.
  const untold = [...forks.untold.slice(0, MAX_UNSENT - 1), fork];
  return { forks: { ...withBranch(forks, branch), records, untold }, fork };
}

function recordUndecided(forks: ForkHistory, conflict: Conflict): Recorded {
  const now = conflict.evidence.observed_at;
  const isEarly = forks.doubts.length < MAX_UNDECIDED;
  if (!isEarly && Math.abs(Number(now) - Number(forks.doubts.at(-1))) < UNDECIDED_INTERVAL_SECONDS)
    return undefined;
  // Only the early ones get records, so that one fork cannot take the room of all others.
  return recordNew({ ...forks, doubts: [...forks.doubts, now].slice(-MAX_UNDECIDED) }, conflict, isEarly);
}

/** The history with this conflict in it, or nothing if it adds nothing. */
export function recordConflict(forks: ForkHistory, conflict: Conflict, sha256: Sha256): Recorded {
  const known = knownForks(forks, sha256);
  const same = known.find((branch) => matchWith(branch, conflict) === 'same');
  if (same) return recordKnown(forks, same, merged(same, conflict.branch));
  const undecided = known.filter((branch) => matchWith(branch, conflict) === 'undecided');
  // A peer's word adds no trees to a branch, or a lying peer could hide a second fork.
  const samePeer = undecided.find((branch) => sharesPeer(branch, conflict.branch));
  if (samePeer) return recordKnown(forks, samePeer, withPeers(samePeer, conflict.branch));
  return undecided.length > 0 ? recordUndecided(forks, conflict) : recordNew(forks, conflict, true);
}
