// Checks exported evidence under the keys that it names, since its log may have retired them.

import { allHold } from '../../lib/checklist.js';
import { fromHex, toHex } from '../../lib/encoding/hex.js';
import { contradiction, type EvidenceRecord } from '../../lib/evidence.js';
import { originId } from '../../lib/log.js';
import { HASH_BYTES } from '../../lib/merkle/hash.js';
import { parseVkey } from '../../lib/note/vkey.js';
import { parseCheckpoint } from '../../lib/protocols/tlog/checkpoint.js';
import { verifiedSignatures } from '../../lib/protocols/tlog/signatures.js';
import { verifyEvidence } from '../../lib/verify/evidence.js';
import { parseTrustedKey } from '../../lib/verify/policy.js';

/**
 * Format 1 named the log's keys of the day, which may not include the one that signed the head we held. And it let
 * unsigned extension lines into a head. Such a record is true, though it does not verify.
 */
function isTrueOfFormat1(record: EvidenceRecord): boolean {
  const keys = record.log_keys.map((vkey) => parseVkey(vkey, 'a log key', 'log'));
  const [held, offered] = record.heads.map(({ signed, size, root_hash }) => {
    const read = parseCheckpoint(signed);
    const faithful =
      originId(read.origin) === record.log_id &&
      `${read.size} ${toHex(read.root)}` === `${size} ${root_hash}`;
    const signers = verifiedSignatures(read, keys).size;
    return faithful && { ...read, protocol: record.protocol, timestamp: null, signed, signers };
  });
  if (!held || !offered || offered.signers === 0) return false;
  const path = record.proof.map((hash) => fromHex(hash, HASH_BYTES, 'the proof'));
  return contradiction(held, offered, path) === record.kind;
}

export function gradeEvidence(record: EvidenceRecord): 'verifies' | 'format_1' | 'damaged' {
  const trusted = record.log_keys.map((key) => ({ key: parseTrustedKey(key, 'a log key', 'log') }));
  if (allHold(verifyEvidence(record, trusted))) return 'verifies';
  return record.protocol === 'tlog' && isTrueOfFormat1(record) ? 'format_1' : 'damaged';
}
