// Proof, from a log's own signatures, that it has two histories.
import { equalBytes } from './encoding/bytes.js';
import { toHex } from './encoding/hex.js';
import type { LogAdapter, SignedHead } from './log.js';
import { portableSha256 } from './merkle/hash.js';
import { provenOldRoot } from './merkle/verify.js';

export const EVIDENCE_FORMAT = 'treewitness-evidence/v1';
export const EVIDENCE_KINDS = ['two_roots', 'shrunk_tree', 'forked_proof'] as const;
type EvidenceKind = (typeof EVIDENCE_KINDS)[number];

interface EvidenceHead {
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
  /** The head that was held, then the one that contradicts it. */
  heads: [EvidenceHead, EvidenceHead];
  proof: string[];
  observed_at: string;
}

type Path = readonly Uint8Array[];

/** How two heads of one log contradict each other, if they do. `path` may come from anyone (safety rule 7). */
export function contradiction(
  a: SignedHead,
  b: SignedHead,
  path: Path,
  sha256 = portableSha256,
): EvidenceKind | undefined {
  if (a.size === b.size) return equalBytes(a.root, b.root) ? undefined : 'two_roots';
  const [smaller, larger] = a.size < b.size ? [a, b] : [b, a];
  const proven = provenOldRoot(smaller, larger, path, sha256);
  if (proven && !equalBytes(proven, smaller.root)) return 'forked_proof';
  if (smaller.timestamp === null || larger.timestamp === null) return undefined;
  return smaller.timestamp > larger.timestamp ? 'shrunk_tree' : undefined;
}

export const evidenceHead = ({ size, root, timestamp, signed }: SignedHead): EvidenceHead => ({
  size: String(size),
  root_hash: toHex(root),
  timestamp: timestamp?.toString() ?? null,
  signed,
});

/** The record of what `contradiction` has found. `formerVkeys` are keys that the log has had. */
export function recordEvidence(
  log: LogAdapter,
  { kind, held, offered, path }: { kind: EvidenceKind; held: SignedHead; offered: SignedHead; path: Path },
  now: bigint,
  formerVkeys: string[] = [],
): EvidenceRecord {
  return {
    format: EVIDENCE_FORMAT,
    kind,
    log_id: log.id,
    protocol: log.format,
    log_keys: log.signingKeys([held, offered], formerVkeys),
    heads: [evidenceHead(held), evidenceHead(offered)],
    proof: kind === 'forked_proof' ? path.map(toHex) : [],
    observed_at: String(now),
  };
}

/** The same offending tree, however often the log has signed it. */
export const isSameEvidence = (a: EvidenceRecord, b: EvidenceRecord): boolean =>
  a.kind === b.kind && a.heads[1].size === b.heads[1].size && a.heads[1].root_hash === b.heads[1].root_hash;

export function describeEvidence({ kind, heads: [a, b] }: EvidenceRecord): string {
  const [smaller, larger] = BigInt(a.size) < BigInt(b.size) ? [a, b] : [b, a];
  if (kind === 'two_roots') return `the log signed two different roots for size ${a.size}`;
  if (kind === 'shrunk_tree')
    return `the log signed size ${smaller.size} at a later time than size ${larger.size}`;
  return `the log signed a tree of size ${larger.size} that does not extend the one it signed at size ${smaller.size}`;
}
