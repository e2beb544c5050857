// Proof, from a log's own signatures, that it has two histories.
import { toHex } from '../encoding.js';
import type { LogAdapter, SignedHead } from '../log.js';
import type { Path } from '../merkle/verify.js';
import { bySize, FORK_KINDS, type Fork, relateByProof } from './relation.js';

export const EVIDENCE_FORMAT = 'treewitness-evidence/v1';
/** An honest log whose clock steps back can look like a `shrunk_tree`. So such records are read, but no longer made. */
export const EVIDENCE_KINDS = [...FORK_KINDS, 'shrunk_tree'] as const;
export type EvidenceKind = (typeof EVIDENCE_KINDS)[number];

export interface EvidenceHead {
  size: string;
  root_hash: string;
  timestamp: string | null;
  signed: string;
}

export interface EvidenceRecord {
  format: typeof EVIDENCE_FORMAT;
  kind: EvidenceKind;
  log_id: string;
  protocol: string;
  /** The keys that signed the heads. Only a hint: whoever verifies must bring the key. */
  log_keys: string[];
  /** The head that was stored, then the one that contradicts it. */
  heads: [EvidenceHead, EvidenceHead];
  proof: string[];
  observed_at: string;
}

export const isFork = ({ kind }: Pick<EvidenceRecord, 'kind'>): boolean => kind !== 'shrunk_tree';

/** Whether two heads of one log, and `path`, are evidence of this kind, with no hash too many. */
export function provesKind(kind: EvidenceKind, a: SignedHead, b: SignedHead, path: Path): boolean {
  if (kind !== 'shrunk_tree') {
    const relation = relateByProof(a, b, path);
    return relation.is === 'fork' && relation.fork.kind === kind && relation.fork.path.length === path.length;
  }
  const [smaller, larger] = bySize(a, b);
  if (smaller.timestamp === null || larger.timestamp === null) return false;
  return path.length === 0 && smaller.size < larger.size && smaller.timestamp > larger.timestamp;
}

export const evidenceHead = ({ size, root, timestamp, signed }: SignedHead): EvidenceHead => ({
  size: String(size),
  root_hash: toHex(root),
  timestamp: timestamp?.toString() ?? null,
  signed,
});

/** The record of a fork that `relate` has found. `formerVkeys` are keys that the log has had. */
export function recordEvidence(
  log: LogAdapter,
  { kind, stored, offered, path }: Fork & { stored: SignedHead; offered: SignedHead },
  now: bigint,
  formerVkeys: string[] = [],
): EvidenceRecord {
  return {
    format: EVIDENCE_FORMAT,
    kind,
    log_id: log.id,
    protocol: log.format,
    log_keys: log.signingKeys([stored, offered], formerVkeys),
    heads: [evidenceHead(stored), evidenceHead(offered)],
    proof: path.map(toHex),
    observed_at: String(now),
  };
}

/** Whether two records are of one kind and have the same conflicting tree. */
export const isSameEvidence = (a: EvidenceRecord, b: EvidenceRecord): boolean =>
  a.kind === b.kind && a.heads[1].size === b.heads[1].size && a.heads[1].root_hash === b.heads[1].root_hash;

export function describeEvidence({ kind, heads: [a, b] }: EvidenceRecord): string {
  const [smaller, larger] = BigInt(a.size) < BigInt(b.size) ? [a, b] : [b, a];
  if (kind === 'two_roots') return `the log signed two different roots for size ${a.size}`;
  if (kind === 'shrunk_tree')
    return `the log signed size ${smaller.size} at a later time than size ${larger.size}, which may be no more than a step of its clock`;
  return `the log signed a tree of size ${larger.size} that does not extend the one it signed at size ${smaller.size}`;
}
