// What each type of key signs: c2sp.org/signed-note and c2sp.org/tlog-cosignature.
import { concatBytes } from '@noble/hashes/utils.js';
import { type Primitives, portable } from '../../crypto/primitives.js';
import { holds, type Signature } from '../../crypto/signatures.js';
import { equalBytes, fromU64Bytes, toU64Bytes, toUtf8 } from '../../encoding.js';
import { badSignature } from '../../errors.js';
import type { Subtree } from '../../merkle/subtree.js';
import { KeyType, type NoteKey, type PublicKey } from '../../note/keys.js';
import type { NoteSignature } from '../../note/note.js';
import { quote } from '../../text/quote.js';
import type { Checkpoint } from './checkpoint.js';
import { ctSignature } from './ct.js';

const MAX_TIMESTAMP = 2n ** 63n - 1n;

const MAX_MLDSA_NAME_BYTES = 255;

/** What an ML-DSA key signs. Nothing if its name or the origin is too long. */
export function subtreeMessage(
  key: NoteKey,
  logOrigin: string,
  { start, end, hash }: Subtree,
  time: bigint,
): Uint8Array | undefined {
  const name = toUtf8(key.name);
  const origin = toUtf8(logOrigin);
  if (Math.max(name.length, origin.length) > MAX_MLDSA_NAME_BYTES) return undefined;
  return concatBytes(
    toUtf8('subtree/v1\n\0'),
    Uint8Array.of(name.length),
    name,
    toU64Bytes(time, 'the timestamp'),
    Uint8Array.of(origin.length),
    origin,
    toU64Bytes(start, 'the start'),
    toU64Bytes(end, 'the end'),
    hash,
  );
}

export function cosignedMessage(
  key: NoteKey,
  { origin, size, root, text }: Omit<Checkpoint, 'signatures'>,
  time: bigint,
): Uint8Array | undefined {
  if (key.type !== KeyType.mldsa) return toUtf8(`cosignature/v1\ntime ${time}\n${text}`);
  return subtreeMessage(key, origin, { start: 0n, end: size, hash: root }, time);
}

export const namesKey = (line: NoteSignature, key: PublicKey): key is NoteKey =>
  key.name === line.name && equalBytes(key.id, line.keyId);

/** A signature line, and the known key that it claims to be by. */
export interface SignatureClaim {
  key: NoteKey;
  line: NoteSignature;
}

/** The lines that name one of `keys`. Other keys' lines are ignored. */
export function claimsOf({ signatures }: Checkpoint, keys: readonly PublicKey[]): SignatureClaim[] {
  const claims: SignatureClaim[] = [];
  // A stranger must not be able to buy many checks by repeating a line.
  const seen = new Set<string>();
  for (const line of signatures) {
    const key = keys.find((each) => namesKey(line, each));
    if (!key || seen.has(line.line)) continue;
    seen.add(line.line);
    claims.push({ key, line });
  }
  return claims;
}

/** What must hold for the claim to be true. Nothing if the line cannot be a signature of this checkpoint. */
export function signatureOf({ key, line }: SignatureClaim, checkpoint: Checkpoint): Signature | undefined {
  const { type, publicKey } = key;
  const bytes = line.signature;
  if (type === KeyType.ct) return ctSignature(key, bytes, checkpoint);
  if (type === KeyType.ed25519 || type === KeyType.ecdsa) {
    const algorithm = type === KeyType.ecdsa ? 'ecdsa' : 'ed25519';
    return { algorithm, bytes, message: toUtf8(checkpoint.text), publicKey };
  }
  if (bytes.length < 8 || fromU64Bytes(bytes) > MAX_TIMESTAMP) return undefined;
  const algorithm = type === KeyType.mldsa ? 'mldsa' : 'ed25519';
  const message = cosignedMessage(key, checkpoint, fromU64Bytes(bytes));
  return message && { algorithm, bytes: bytes.subarray(8), message, publicKey };
}

export function isTrue(claim: SignatureClaim, checkpoint: Checkpoint, primitives: Primitives): boolean {
  const signature = signatureOf(claim, checkpoint);
  return signature !== undefined && holds(signature, primitives);
}

export const falseClaim = ({ key }: SignatureClaim) =>
  badSignature(`the signature of ${quote(key.name)} does not verify`);

/** Throws unless every line that names one of `keys` holds. A name and ID may fit several, so each is tried. */
export function verifiedClaims(
  checkpoint: Checkpoint,
  keys: readonly PublicKey[],
  primitives = portable,
): SignatureClaim[] {
  return claimsOf(checkpoint, keys).map((claim) => {
    const { line } = claim;
    for (const key of keys)
      if (namesKey(line, key) && isTrue({ key, line }, checkpoint, primitives)) return { key, line };
    throw falseClaim(claim);
  });
}

/** Of cosignatures that hold. */
export function latestTime(claims: SignatureClaim[]): bigint {
  let latest = 0n;
  for (const { line } of claims)
    if (fromU64Bytes(line.signature) > latest) latest = fromU64Bytes(line.signature);
  return latest;
}
