import { type Check, check, failed } from '../checklist.js';
import { fromHex } from '../encoding/hex.js';
import { FormatError } from '../errors.js';
import { contradiction, describeEvidence, type EvidenceRecord, evidenceHead } from '../evidence.js';
import { logId, type SignedHead } from '../log.js';
import { HASH_BYTES } from '../merkle/hash.js';
import { describeHead, openTrusted } from './head.js';
import type { TrustedLog } from './policy.js';

/** Believes nothing in the record but the signed heads, and fails if its other fields say anything else. */
export function verifyEvidence(record: EvidenceRecord, logs: TrustedLog[]): Check[] {
  const checks: Check[] = [];
  const heads: SignedHead[] = [];
  for (const [index, claimed] of record.heads.entries()) {
    const name = `head ${index + 1}`;
    try {
      const opened = openTrusted(claimed.signed, logs, record.protocol);
      const faithful =
        logId(opened.log) === record.log_id &&
        JSON.stringify(evidenceHead(opened.head)) === JSON.stringify(claimed);
      const signed = `signed by the log: ${describeHead(opened)}`;
      checks.push(check(name, faithful, signed, `the record differs from what was ${signed}`));
      if (faithful) heads.push(opened.head);
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      checks.push(failed(name, error.message));
    }
  }
  const [held, offered] = heads;
  if (!held || !offered) return checks;
  const path = record.proof.map((hash) => fromHex(hash, HASH_BYTES, 'the proof'));
  const shown =
    contradiction(held, offered, path) === record.kind &&
    (record.kind === 'forked_proof' || path.length === 0);
  return [
    ...checks,
    check(
      'contradiction',
      shown,
      describeEvidence(record),
      `these heads and this proof do not show ${record.kind}`,
    ),
  ];
}
