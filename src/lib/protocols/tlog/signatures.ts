// The signature lines of a checkpoint: what each type of key signs, and which lines must verify.
import { concatBytes } from '@noble/hashes/utils.js';
import { type Primitives, portable } from '../../crypto/primitives.js';
import { type Signature, verifySignature } from '../../crypto/signatures.js';
import { equalBytes, fromU64Bytes, toU64Bytes, toUtf8 } from '../../encoding.js';
import { badSignature, FormatError } from '../../errors.js';
import type { SignedHead } from '../../log.js';
import { KeyType, type NoteKey, type PublicKey } from '../../note/keys.js';
import { joinLines, type NoteSignature } from '../../note/note.js';
import { quote } from '../../text/quote.js';
import { type Checkpoint, hasExtensionLines } from './checkpoint.js';
import { cosignedMessage } from './messages.js';

export const TLOG = 'tlog';

const MAX_TIMESTAMP = 2n ** 63n - 1n;

const CT_SHA256_WITH_ECDSA = [4, 3];
const CT_V1_TREE_HASH = Uint8Array.of(0, 1);

/** c2sp.org/static-ct-api, "Checkpoints": a timestamp, then an RFC 6962 `TreeHeadSignature`. */
function ctSignature(key: NoteKey, bytes: Uint8Array, checkpoint: Checkpoint): Signature | undefined {
  const { origin, size, root } = checkpoint;
  // It covers neither the origin, which must therefore be the key's name, nor extension lines.
  if (key.name !== origin || hasExtensionLines(checkpoint)) return undefined;
  const timestamp = bytes.subarray(0, 8);
  const header = bytes.subarray(8, 12);
  const der = bytes.subarray(12);
  if (!equalBytes(header, Uint8Array.of(...CT_SHA256_WITH_ECDSA, der.length >> 8, der.length)))
    return undefined;
  const message = concatBytes(CT_V1_TREE_HASH, timestamp, toU64Bytes(size, 'the tree size'), root);
  return { algorithm: 'ecdsa', bytes: der, message, publicKey: key.publicKey };
}

/** A signature line, and the known key whose name and ID it has. It may not have been verified yet. */
export interface KnownSignature {
  key: NoteKey;
  line: NoteSignature;
}

/** The signature and message to verify for a line. Undefined if it cannot be a signature of this checkpoint. */
export function signatureOf({ key, line }: KnownSignature, checkpoint: Checkpoint): Signature | undefined {
  const { type, publicKey } = key;
  const bytes = line.signature;
  if (type === KeyType.ct) return ctSignature(key, bytes, checkpoint);
  // c2sp.org/signed-note, "Signature types": these two sign the note's text.
  if (type === KeyType.ed25519 || type === KeyType.ecdsa) {
    const algorithm = type === KeyType.ecdsa ? 'ecdsa' : 'ed25519';
    return { algorithm, bytes, message: toUtf8(checkpoint.text), publicKey };
  }
  // c2sp.org/tlog-cosignature, "Format": a timestamp below 2^63, then the signature.
  if (bytes.length < 8 || fromU64Bytes(bytes) > MAX_TIMESTAMP) return undefined;
  const algorithm = type === KeyType.mldsa ? 'mldsa' : 'ed25519';
  const message = cosignedMessage(algorithm, key.name, checkpoint, fromU64Bytes(bytes));
  return message && { algorithm, bytes: bytes.subarray(8), message, publicKey };
}

export function isValidSignature(
  known: KnownSignature,
  checkpoint: Checkpoint,
  primitives: Primitives,
): boolean {
  const signature = signatureOf(known, checkpoint);
  return signature !== undefined && verifySignature(signature, primitives);
}

export const invalidSignature = ({ key, line }: KnownSignature) =>
  line.signature.length === 0
    ? new FormatError(`the signature of ${quote(key.name)} is not canonical base64`)
    : badSignature(`the signature of ${quote(key.name)} does not verify`);

export const namesKey = (line: NoteSignature, key: PublicKey): key is NoteKey =>
  key.name === line.name && equalBytes(key.id, line.keyId);

/** c2sp.org/signed-note, "Signatures": the lines with the name and ID of one of `keys`. All others are ignored. */
export function knownSignatures({ signatures }: Checkpoint, keys: readonly PublicKey[]): KnownSignature[] {
  const known: KnownSignature[] = [];
  // A repeated line is verified only once, to limit the work that a stranger can cause.
  const seen = new Set<string>();
  for (const line of signatures) {
    const key = keys.find((each) => namesKey(line, each));
    if (!key || seen.has(line.line)) continue;
    seen.add(line.line);
    known.push({ key, line });
  }
  return known;
}

/** c2sp.org/signed-note, "Signatures": if a known key's line does not verify, the whole note is rejected. */
export function verifyKnownSignatures(
  checkpoint: Checkpoint,
  keys: readonly PublicKey[],
  primitives = portable,
): KnownSignature[] {
  return knownSignatures(checkpoint, keys).map((known) => {
    const { line } = known;
    // Several keys may share a name and ID, so each is tried.
    for (const key of keys)
      if (namesKey(line, key) && isValidSignature({ key, line }, checkpoint, primitives))
        return { key, line };
    throw invalidSignature(known);
  });
}

export const oneForEachKey = (signatures: KnownSignature[]): KnownSignature[] =>
  signatures.filter((each) => each === signatures.find(({ key }) => key === each.key));

/** The head of a checkpoint, given the lines of its log's keys. The caller has verified each of them. */
export function toSignedHead(verified: KnownSignature[], checkpoint: Checkpoint): SignedHead {
  const { size, root, text, signatures } = checkpoint;
  // c2sp.org/signed-note, "Signatures": a note with no known key's signature is rejected.
  if (verified.length === 0) throw badSignature('the checkpoint has no signature by a key of its log');
  // Safety rule 12. ML-DSA signs no extension lines (c2sp.org/tlog-checkpoint, "Signatures"), so anyone can add them.
  const isOnlyMldsa = verified.every(({ key }) => key.type === KeyType.mldsa);
  if (isOnlyMldsa && hasExtensionLines(checkpoint))
    throw badSignature("no signature covers the checkpoint's extension lines");

  const byLog = oneForEachKey(verified).map(({ line }) => line);
  const others = signatures.filter((line) => !byLog.includes(line));
  const head = { protocol: TLOG, size, root, timestamp: null, signed: `${text}\n${joinLines(byLog)}` };
  return others.length === 0 ? head : { ...head, otherSignatures: joinLines(others) };
}

/** The latest timestamp among verified cosignatures. */
export function latestTime(cosignatures: KnownSignature[]): bigint {
  let latest = 0n;
  for (const { line } of cosignatures) {
    const time = fromU64Bytes(line.signature);
    if (time > latest) latest = time;
  }
  return latest;
}
