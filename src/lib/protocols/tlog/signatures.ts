// What each type of key signs: c2sp.org/signed-note and c2sp.org/tlog-cosignature.
import { concatBytes } from '@noble/hashes/utils.js';
import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import { verifyEcdsa } from '../../crypto/ecdsa.js';
import { type Primitives, portable } from '../../crypto/primitives.js';
import { equalBytes } from '../../encoding/bytes.js';
import { fromU64Bytes, toU64Bytes } from '../../encoding/u64.js';
import { toUtf8 } from '../../encoding/utf8.js';
import { FormatError } from '../../errors.js';
import type { NoteSignature } from '../../note/note.js';
import { KeyType, type NoteKey } from '../../note/vkey.js';
import { quote } from '../../text/quote.js';
import type { Checkpoint } from './checkpoint.js';

const MAX_TIMESTAMP = 2n ** 63n - 1n;
const MLDSA_SIGNATURE_BYTES = 2420;

/** The message of a cosignature. ML-DSA has none for a name or origin of more than 255 bytes. */
export function cosignedMessage(
  key: NoteKey,
  checkpoint: Omit<Checkpoint, 'signatures'>,
  time: bigint,
): Uint8Array | undefined {
  if (key.type !== KeyType.mldsa) return toUtf8(`cosignature/v1\ntime ${time}\n${checkpoint.text}`);
  const name = toUtf8(key.name);
  const origin = toUtf8(checkpoint.origin);
  if (name.length > 255 || origin.length > 255) return undefined;
  return concatBytes(
    toUtf8('subtree/v1\n\0'),
    Uint8Array.of(name.length),
    name,
    toU64Bytes(time, 'the timestamp'),
    Uint8Array.of(origin.length),
    origin,
    toU64Bytes(0n, 'the start'),
    toU64Bytes(checkpoint.size, 'the tree size'),
    checkpoint.root,
  );
}

export function signatureHolds(
  key: NoteKey,
  checkpoint: Checkpoint,
  signature: Uint8Array,
  primitives: Primitives,
): boolean {
  const { type, publicKey } = key;
  if (type === KeyType.ed25519)
    return primitives.verifyEd25519(signature, toUtf8(checkpoint.text), publicKey);
  if (type === KeyType.ecdsa)
    return verifyEcdsa(signature, primitives.sha256(toUtf8(checkpoint.text)), publicKey);
  if (signature.length < 8 || fromU64Bytes(signature) > MAX_TIMESTAMP) return false;
  const message = cosignedMessage(key, checkpoint, fromU64Bytes(signature));
  const bare = signature.subarray(8);
  if (!message) return false;
  if (type === KeyType.ed25519Cosignature) return primitives.verifyEd25519(bare, message, publicKey);
  return bare.length === MLDSA_SIGNATURE_BYTES && ml_dsa44.verify(bare, message, publicKey);
}

export const namesKey = (line: NoteSignature, { name, id }: NoteKey): boolean =>
  name === line.name && equalBytes(id, line.keyId);

/** The first signature of each of `keys` that signed. Other keys are ignored; a known key's bad signature throws. */
export function verifiedSignatures(
  checkpoint: Checkpoint,
  keys: readonly NoteKey[],
  primitives = portable,
): Map<NoteKey, NoteSignature> {
  const verified = new Map<NoteKey, NoteSignature>();
  // A stranger must not be able to buy many checks by repeating a line.
  const seen = new Set<string>();
  for (const line of checkpoint.signatures) {
    const key = keys.find((each) => namesKey(line, each));
    if (!key || seen.has(line.line)) continue;
    if (!signatureHolds(key, checkpoint, line.signature, primitives)) {
      throw new FormatError(`the signature of ${quote(key.name)} does not verify`, 'bad_signature');
    }
    seen.add(line.line);
    if (!verified.has(key)) verified.set(key, line);
  }
  return verified;
}
