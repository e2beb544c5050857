// What an audit writes, and what the next one reads of it.
import * as v from 'valibot';
import type { Check } from '../checks.js';
import { portable } from '../crypto/primitives.js';
import { toBase64Url, toHex, toUtf8 } from '../encoding.js';
import { FormatError } from '../errors.js';
import type { TreeHead } from '../merkle/hash.js';
import { conform, parsed } from '../text/fields.js';
import { listOf } from '../text/json.js';
import { hash, readTreeHead } from './assumed.js';
import { type JsonInput, readJson } from './document.js';
import { isSctSigned, type PromisedLeaf, parseTime } from './sct.js';

export const FORMAT = 'treewitness-px-audit/v1';
const MAX_BLOCK_LENGTH = 50_000;

interface ReportedHead {
  log_id: string;
  tree_size: string;
  root_hash: string;
  authenticated: false;
}

export interface AuditReport {
  format: typeof FORMAT;
  /** The worst among the checks. `unavailable` says nothing about the registry's honesty. */
  result: 'pass' | 'pending' | 'unavailable' | 'fail';
  checked_at: string;
  registry: string;
  root_key: string;
  root_key_pinned: boolean;
  checks: Check[];
  /** The hex SHA-256 of each document's bytes as they were served. */
  documents: { name: string; sha256: string }[];
  /** By name, the hex SHA-256 of each document's last sound payload, as canonical JSON. It is for the next audit. */
  payloads: Record<string, string>;
  sct: {
    log_id: string;
    issuer_id: string;
    leaf_hash: string;
    timestamp_utc: string;
    canonical_hash: string;
    evidence_time: string | null;
    sha256: string;
  } | null;
  /** The earlier report's hash, and the head that was taken from it. */
  previous: { sha256: string; tree_head: ReportedHead | null } | null;
  tree_head: ReportedHead | null;
  /** Where the next audit starts. It moves only along a proven history, so a fork stays a failure. */
  baseline: ReportedHead | null;
  /** The SCTs that the next audit checks again: neither included nor late yet. */
  pending: { leaf_hash: string; due: string }[];
  audit_evidence: { status: 'attached, not verified'; block: unknown } | null;
}

export type LogHead = TreeHead & { logId: string };

export const reported = (head: LogHead | undefined): ReportedHead | null =>
  head
    ? {
        log_id: head.logId,
        tree_size: String(head.size),
        root_hash: toBase64Url(head.root),
        authenticated: false,
      }
    : null;

/** Each leaf once, however often its SCT was given. */
export function reportedLeaves(leaves: PromisedLeaf[]): AuditReport['pending'] {
  const all = leaves.map(({ leaf_hash, due }) => ({
    leaf_hash: toBase64Url(leaf_hash),
    due: due.toISOString(),
  }));
  return [...new Map(all.map((leaf) => [`${leaf.leaf_hash} ${leaf.due}`, leaf])).values()];
}

export const digest = (input: JsonInput = ''): string =>
  toHex(portable.sha256(typeof input === 'string' ? toUtf8(input) : input));

const earlierSchema = v.object({
  format: v.literal(FORMAT),
  baseline: v.nullable(v.looseObject({ log_id: v.string() })),
  payloads: v.optional(v.record(v.string(), v.string()), {}),
  pending: v.optional(listOf(v.object({ leaf_hash: hash, due: parsed(parseTime) }))),
  sct: v.nullish(v.object({ leaf_hash: hash })),
  checks: v.optional(listOf(v.object({ name: v.string(), result: v.string(), detail: v.string() })), []),
});

/** A report without `pending` has its one SCT's deadline only in the words of a check. */
function pendingInChecks({ sct, checks }: v.InferOutput<typeof earlierSchema>) {
  const [due] = checks.flatMap(
    ({ detail }) => /^not in the tree of size \d+; it is due by (\S+)$/.exec(detail)?.[1] ?? [],
  );
  return sct && due && isSctSigned(checks)
    ? [{ leaf_hash: sct.leaf_hash, due: parseTime(due, 'the deadline') }]
    : [];
}

const named = (leaf: Omit<PromisedLeaf, 'name'>): PromisedLeaf => ({
  ...leaf,
  name: `inclusion of ${toBase64Url(leaf.leaf_hash)}`,
});

export function readEarlierReport(input: JsonInput) {
  const report = conform(earlierSchema, readJson(input));
  const { baseline, payloads, pending = pendingInChecks(report) } = report;
  if (!baseline) throw new FormatError('it holds no tree head to start from');
  return {
    baseline: { ...readTreeHead(baseline), logId: baseline.log_id },
    payloads,
    pending: pending.map(named),
  };
}

/** The block is unsigned, and must not be able to make a report too large or too deep to read again. */
export function readEvidenceBlock(reply: unknown) {
  const health = conform(v.object({ audit_evidence: v.nonNullish(v.unknown()) }), reply);
  if (JSON.stringify(health).length > MAX_BLOCK_LENGTH)
    throw new FormatError(`audit_evidence has more than ${MAX_BLOCK_LENGTH} characters`);
  readJson(JSON.stringify([health]));
  return health;
}
