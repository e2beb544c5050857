// All that we hold against one log, and what a further contradiction adds to it.

import { toUtf8 } from '../encoding.js';
import type { Sha256 } from '../merkle/hash.js';
import {
  type Branch,
  branchOf,
  type Kinship,
  kinship,
  merged,
  offendingName,
  sharesHolder,
  withHolders,
} from './branch.js';
import { describeEvidence, type EvidenceRecord, isFork, isSameEvidence } from './evidence.js';

/** One record proves as much as a thousand, and a forked log could make them without end. */
const MAX_FORK_RECORDS = 16;
/** No record is added past this, since every view of the log reads them all. */
const MAX_RECORD_BYTES = 512 * 1024;
const MAX_BRANCHES = 32;
const MAX_UNTOLD = 64;
/** A head that may or may not be of a known fork counts as a new one this often, and from then on once an hour. */
const MAX_DOUBTS = 3;
const DOUBT_INTERVAL_SECONDS = 3600;

/** A fork that was new to us. */
export interface Finding {
  /** The name of the offending tree. */
  tree: string;
  kind: EvidenceRecord['kind'];
  summary: string;
  at: string;
  /** The peer that showed it. */
  holder?: string;
  /** Its place among the log's records, from 1, if there was room for it. */
  number: number | null;
}

export interface Dossier {
  /** Earliest first. */
  records: EvidenceRecord[];
  /** The latest forks. */
  branches: Branch[];
  /** When the latest findings were made that may have been of known forks. */
  doubts: string[];
  /** Findings that no person has been told of yet. */
  untold: Finding[];
}

/** A contradiction, with what else is known of its offending head. */
export interface Charge {
  evidence: EvidenceRecord;
  branch: Branch;
  /** What proofs have shown of it beside known forks, by their first trees. */
  proven: Map<string, Kinship>;
}

/** A record that was imported, or whose fork has long been quiet, still tells of its own. */
export function knownForks({ records, branches }: Dossier, sha256: Sha256): Branch[] {
  const known = new Set(branches.map(({ first }) => first));
  const others = records.filter((record) => isFork(record) && !known.has(offendingName(record)));
  return [...others.map((record) => branchOf(record, sha256)), ...branches];
}

export const kinshipWith = (known: Branch, { branch, proven }: Charge): Kinship =>
  proven.get(known.first) ?? kinship(known, branch);

export const holdsRecord = ({ records }: Dossier, evidence: EvidenceRecord): boolean =>
  records.some((record) => isSameEvidence(record, evidence));

const hasRoom = ({ records }: Dossier): boolean =>
  records.filter(isFork).length < MAX_FORK_RECORDS &&
  toUtf8(JSON.stringify(records)).length <= MAX_RECORD_BYTES;

function withBranch(dossier: Dossier, branch: Branch): Dossier {
  const others = dossier.branches.filter(({ first }) => first !== branch.first);
  return { ...dossier, branches: [...others, branch].slice(-MAX_BRANCHES) };
}

type Entered = { dossier: Dossier; finding?: Finding } | undefined;

function enterKnown(dossier: Dossier, before: Branch, after: Branch): Entered {
  return JSON.stringify(after) === JSON.stringify(before)
    ? undefined
    : { dossier: withBranch(dossier, after) };
}

function enterNew(dossier: Dossier, { evidence, branch }: Charge, mayKeep: boolean): Entered {
  const isKept = mayKeep && hasRoom(dossier) && !holdsRecord(dossier, evidence);
  const records = isKept ? [...dossier.records, evidence] : dossier.records;
  const finding = {
    tree: branch.first,
    kind: evidence.kind,
    summary: describeEvidence(evidence),
    at: evidence.observed_at,
    holder: branch.holders[0]?.[0],
    number: isKept ? records.length : null,
  };
  // In a full queue, the newest takes the place of the one before it.
  const untold = [...dossier.untold.slice(0, MAX_UNTOLD - 1), finding];
  return { dossier: { ...withBranch(dossier, branch), records, untold }, finding };
}

function enterDoubt(dossier: Dossier, charge: Charge): Entered {
  const now = charge.evidence.observed_at;
  const isEarly = dossier.doubts.length < MAX_DOUBTS;
  if (!isEarly && Math.abs(Number(now) - Number(dossier.doubts.at(-1))) < DOUBT_INTERVAL_SECONDS)
    return undefined;
  // Only the early ones get records, so that one fork cannot take the room of all others.
  return enterNew({ ...dossier, doubts: [...dossier.doubts, now].slice(-MAX_DOUBTS) }, charge, isEarly);
}

/** The dossier with this charge in it, or nothing if it has no news. */
export function enter(dossier: Dossier, charge: Charge, sha256: Sha256): Entered {
  const known = knownForks(dossier, sha256);
  const same = known.find((branch) => kinshipWith(branch, charge) === 'same');
  if (same) return enterKnown(dossier, same, merged(same, charge.branch));
  const undecided = known.filter((branch) => kinshipWith(branch, charge) === 'undecided');
  // On a peer's word we note no trees, or it could hide a second fork from all other routes.
  const held = undecided.find((branch) => sharesHolder(branch, charge.branch));
  if (held) return enterKnown(dossier, held, withHolders(held, charge.branch));
  return undecided.length > 0 ? enterDoubt(dossier, charge) : enterNew(dossier, charge, true);
}
