// Checkpoints in exports, whose log may have retired its keys since.

import type { Primitives } from '../../crypto/primitives.js';
import { fromHex, toHex } from '../../encoding/hex.js';
import { badSignature } from '../../errors.js';
import { type EvidenceRecord, shows } from '../../forks/evidence.js';
import { HASH_BYTES } from '../../merkle/hash.js';
import { KeyType, type NoteKey, noteKey, parseVkey } from '../../note/vkey.js';
import type { ExportedHead, KnownKeys, ReadExport } from '../protocol.js';
import { type Checkpoint, originId, parseCheckpoint } from './checkpoint.js';
import { TLOG } from './heads.js';
import { verifiedClaims } from './signatures.js';

/** The witness may have had another name. */
export function ownKeys(
  { signatures }: Checkpoint,
  { witnessKeys, noteKeys }: KnownKeys,
  primitives: Primitives,
): NoteKey[] {
  const underEachName = signatures.flatMap(({ name }) =>
    witnessKeys.map((key) => noteKey(name, KeyType.ed25519Cosignature, key, primitives)),
  );
  return [...underEachName, ...noteKeys];
}

export function readExportedCheckpoint(
  { log_id, signed, cosignature }: ExportedHead,
  known: KnownKeys,
  primitives: Primitives,
): ReadExport {
  const { log } = known;
  if (log && log.format !== TLOG) throw badSignature(`the log is not a ${TLOG} log`);
  const checkpoint = parseCheckpoint(signed + cosignature);
  if (originId(checkpoint.origin, primitives) !== log_id)
    throw badSignature("log_id is not that of the checkpoint's origin");
  // A log can choose a name and key ID that also select our key, so each side's lines are checked apart.
  const { signatures } = parseCheckpoint(signed);
  const byLog = { ...checkpoint, signatures };
  const byUs = { ...checkpoint, signatures: checkpoint.signatures.slice(signatures.length) };
  return {
    size: checkpoint.size,
    root: checkpoint.root,
    timestamp: null,
    logSigned: verifiedClaims(byLog, log?.keys ?? [], primitives).length > 0,
    cosigned: verifiedClaims(byUs, ownKeys(byUs, known, primitives), primitives).length > 0,
  };
}

/**
 * Format 1 named the log's keys of the day, which may not include the one that signed the head we held. And it let
 * unsigned extension lines into a head. Such a record is true, though it does not verify.
 */
export function isTrueOfFormat1(record: EvidenceRecord): boolean {
  if (record.protocol !== TLOG) return false;
  const keys = record.log_keys.map((vkey) => parseVkey(vkey, 'a log key', 'log'));
  const [held, offered] = record.heads.map(({ signed, size, root_hash }) => {
    const read = parseCheckpoint(signed);
    const faithful =
      originId(read.origin) === record.log_id &&
      `${read.size} ${toHex(read.root)}` === `${size} ${root_hash}`;
    const signers = verifiedClaims(read, keys).length;
    return faithful && { ...read, protocol: record.protocol, timestamp: null, signed, signers };
  });
  if (!held || !offered || offered.signers === 0) return false;
  const path = record.proof.map((hash) => fromHex(hash, HASH_BYTES, 'the proof'));
  return shows(record.kind, held, offered, path);
}
