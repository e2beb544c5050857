import * as v from 'valibot';
import { type Check, check, failed, passed } from '../checks.js';
import { fromHex, toHex } from '../encoding.js';
import { FormatError, within } from '../errors.js';
import {
  describeEvidence,
  EVIDENCE_FORMAT,
  EVIDENCE_KINDS,
  type EvidenceRecord,
  evidenceHead,
  isFork,
  provesKind,
} from '../forks/evidence.js';
import type { SignedHead } from '../log.js';
import { HASH_BYTES } from '../merkle/hash.js';
import { isNoteKey } from '../note/keys.js';
import { checkCosignature, counts } from '../protocols/cosignatures.js';
import { FORMAT_NAMES, formatNamed } from '../protocols/formats.js';
import type { TrustedLog } from '../protocols/protocol.js';
import type { TrustedWitness } from '../protocols/witnesses.js';
import { parsed } from '../text/fields.js';
import { listOf } from '../text/json.js';
import { MAX_TEXT_BYTES, restoreUnsignedParts, savedText } from '../text/saved.js';
import { caveatsOf, describeHead } from './head.js';

const headSchema = v.object({
  size: v.string(),
  root_hash: v.string(),
  timestamp: v.nullable(v.string()),
  signed: v.string(),
});

export const evidenceSchema = v.object({
  format: v.literal(EVIDENCE_FORMAT),
  kind: v.picklist(EVIDENCE_KINDS),
  log_id: v.string(),
  protocol: v.picklist(FORMAT_NAMES),
  log_keys: listOf(v.string()),
  heads: v.strictTuple([headSchema, headSchema]),
  proof: listOf(parsed((text, what) => toHex(fromHex(text, HASH_BYTES, what)))),
  observed_at: v.string(),
});

/** `audit` adds the signature lines that witnesses have put on each head. A witness stores none. */
export const cosignedEvidenceSchema = v.object({
  ...evidenceSchema.entries,
  cosignatures: v.optional(v.strictTuple([v.string(), v.string()])),
});

/** No signature covers its key's name, so a witness that has the log's bare key may have been sent another. */
const underAnyName = (logs: TrustedLog[]): TrustedLog[] =>
  logs.map((log) => (isNoteKey(log.key) ? { ...log, key: { ...log.key, isPresumed: true } } : log));

/** Trusts only the signed heads. The record's other fields must match them. */
export function checkEvidence(record: EvidenceRecord, logs: TrustedLog[]): Check[] {
  const checks: Check[] = [];
  const heads: SignedHead[] = [];
  for (const [index, claimed] of record.heads.entries()) {
    const name = `head ${index + 1}`;
    try {
      const opened = formatNamed(record.protocol).openTrusted(claimed.signed, underAnyName(logs));
      const matchesRecord =
        opened.log.id === record.log_id &&
        JSON.stringify(evidenceHead(opened.head)) === JSON.stringify(claimed);
      const signed = `signed by the log: ${describeHead(opened)}`;
      checks.push(check(name, matchesRecord, signed, `the record differs from what was ${signed}`));
      if (matchesRecord) heads.push(opened.head);
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      checks.push(failed(name, error.message));
    }
  }
  const [stored, offered] = heads;
  if (!stored || !offered) return checks;
  const path = record.proof.map((hash) => fromHex(hash, HASH_BYTES, 'the proof'));
  return [
    ...checks,
    check(
      isFork(record) ? 'contradiction' : 'timestamps',
      provesKind(record.kind, stored, offered, path),
      describeEvidence(record),
      `these heads and this proof do not show ${record.kind}`,
    ),
  ];
}

/** For a record that verifies: whether each witness has cosigned both of its heads. */
export function checkCosigners(
  { protocol, heads, cosignatures }: v.InferOutput<typeof cosignedEvidenceSchema>,
  logs: TrustedLog[],
  witnesses: TrustedWitness[],
): Check[] {
  if (witnesses.length === 0) return [];
  const opened = heads.map(({ signed }, index) =>
    within('cosignatures', () => {
      const cosigned = savedText(signed + (cosignatures?.[index] ?? ''), MAX_TEXT_BYTES);
      return formatNamed(protocol).openTrusted(restoreUnsignedParts(cosigned), underAnyName(logs));
    }),
  );
  const checks = witnesses.map((witness) => {
    const checked = opened.map((head) => checkCosignature(head, witness));
    const name = `witness ${witness.name}`;
    const found = checked.map((each, index) => `head ${index + 1}: ${each.check.detail}`);
    if (checked.every(counts)) return passed(name, `cosigned both sides; ${found.join('; ')}`);
    return failed(
      name,
      cosignatures ? found.join('; ') : 'the record has no cosignatures; only `audit` keeps them',
    );
  });
  return [...checks, ...caveatsOf(formatNamed(protocol))];
}
