// Checks the signatures on an exported head, also when its log has left the config and its key is unknown.
import { concatBytes } from '@noble/hashes/utils.js';
import { native } from '../../keys/native.js';
import { hashKey, SIGNATURE_BYTES } from '../../lib/crypto/primitives.js';
import { fromHex, toHex } from '../../lib/encoding/hex.js';
import { badSignature } from '../../lib/errors.js';
import { type LogKeys, openHead, originId } from '../../lib/log.js';
import { HASH_BYTES, sameTree, type TreeHead } from '../../lib/merkle/hash.js';
import { KeyType, type NoteKey, noteKey } from '../../lib/note/vkey.js';
import { parseCheckpoint } from '../../lib/protocols/tlog/checkpoint.js';
import { verifiedSignatures } from '../../lib/protocols/tlog/signatures.js';
import { AsciiMessage } from '../../lib/protocols/v0/ascii.js';
import { DIALECTS, type V0Protocol } from '../../lib/protocols/v0/dialects.js';
import { encodeTreeHead } from '../../lib/protocols/v0/trunnel.js';
import type { CosignedHead } from '../../witness/store.js';
import type { HeadLine } from './lines.js';

export interface Signers {
  /** The log's keys, if they are known. */
  log: LogKeys | undefined;
  /** The Ed25519 keys with which this witness may have cosigned for it. */
  witnessKeys: Uint8Array[];
  noteKeys: NoteKey[];
}

type Read = TreeHead & { timestamp: bigint | null; logSigned: boolean; cosigned: boolean };

function readCheckpoint(
  { log_id, signed, cosignature }: HeadLine,
  { log, witnessKeys, noteKeys }: Signers,
): Read {
  const checkpoint = parseCheckpoint(signed + cosignature);
  if (originId(checkpoint.origin, native) !== log_id)
    throw badSignature("log_id is not that of the checkpoint's origin");
  // A key of the log may have been retired since, and the witness may have had another name.
  const logSigned = log?.protocol === 'tlog' && verifiedSignatures(checkpoint, log.keys, native).size > 0;
  const ours = checkpoint.signatures.flatMap(({ name }) =>
    witnessKeys.map((key) => noteKey(name, KeyType.ed25519Cosignature, key, native)),
  );
  return {
    ...checkpoint,
    timestamp: null,
    logSigned,
    cosigned: verifiedSignatures(checkpoint, [...ours, ...noteKeys], native).size > 0,
  };
}

function readV0Head(
  { log_id, signed, cosignature }: HeadLine,
  protocol: V0Protocol,
  { log, witnessKeys }: Signers,
): Read {
  const fields = new AsciiMessage(signed);
  const head = {
    timestamp: fields.number('timestamp'),
    size: fields.number('tree_size'),
    root: fields.bytes('root_hash', HASH_BYTES),
  };
  const logSigned = log !== undefined && log.protocol !== 'tlog';
  if (logSigned) openHead({ protocol, publicKey: log.publicKey }, signed, native);
  if (cosignature === '') return { ...head, logSigned, cosigned: false };

  const { cosignatureKey, headNamesLog } = DIALECTS[protocol];
  const ours = new AsciiMessage(cosignature);
  const key = witnessKeys.find((each) => toHex(hashKey(each)) === ours.string('key_hash'));
  if (!key) return { ...head, logSigned, cosigned: false };
  // The id is the hash of the log's key, which is all that the message needs of it.
  const bare = encodeTreeHead({ protocol: 'st/v0', publicKey: key }, head);
  const message = headNamesLog ? concatBytes(bare, fromHex(log_id, HASH_BYTES, 'log_id')) : bare;
  if (!native.verifyEd25519(ours.bytes(cosignatureKey, SIGNATURE_BYTES), message, key))
    throw badSignature('our cosignature does not verify');
  return { ...head, logSigned, cosigned: true };
}

/** Every signature by a known key must hold. Without any, only the tree is kept, which is all that the promise needs. */
export function checkHeadLine(line: HeadLine, signers: Signers): CosignedHead {
  const { protocol, size, root_hash: root, signed, cosignature, cosigned_at: cosignedAt, trust } = line;
  // No cosigner has an empty tag, so the head is cosigned afresh when it is next offered.
  const head = {
    protocol,
    size,
    root,
    timestamp: null,
    signed,
    cosignature,
    cosigner: '',
    cosignedAt,
    trust,
  };
  if (signed === '' && cosignature === '') return head;
  if (signers.log && (signers.log.protocol === 'tlog') !== (protocol === 'tlog'))
    throw badSignature(`the log is not a ${protocol} log`);
  const read = protocol === 'tlog' ? readCheckpoint(line, signers) : readV0Head(line, protocol, signers);
  if (!sameTree(read, head)) throw badSignature('size or root_hash is not what was signed');
  const { timestamp, logSigned, cosigned } = read;
  // What we could not check must not pass for ours, or accuse the log.
  return {
    ...head,
    timestamp,
    signed: cosigned || logSigned ? signed : '',
    cosignature: cosigned ? cosignature : '',
  };
}
