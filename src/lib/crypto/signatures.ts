// Verifies a signature of any algorithm that a signed note may have.

import { p256, p384, p521 } from '@noble/curves/nist.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import { toHex } from '../encoding.js';
import type { Primitives } from './primitives.js';

// Each curve's SPKI encoding is a fixed prefix, then the uncompressed point.
const CURVES = [
  { curve: p256, prefix: '3059301306072a8648ce3d020106082a8648ce3d030107034200' },
  { curve: p384, prefix: '3076301006072a8648ce3d020106052b81040022036200' },
  { curve: p521, prefix: '30819b301006072a8648ce3d020106052b8104002303818600' },
];

function pointIn(spki: Uint8Array) {
  const hex = toHex(spki);
  const match = CURVES.find(({ prefix }) => hex.startsWith(prefix));
  return match && { curve: match.curve, point: spki.subarray(match.prefix.length / 2) };
}

export function isEcdsaKey(spki: Uint8Array): boolean {
  const key = pointIn(spki);
  return key?.curve.utils.isValidPublicKey(key.point, false) ?? false;
}

/** A DER signature over the message's SHA-256, whatever the curve. Real logs do not normalise S. */
export function verifyEcdsa(signature: Uint8Array, message: Uint8Array, spki: Uint8Array): boolean {
  const digest = sha256(message);
  const key = pointIn(spki);
  return (
    key?.curve.verify(signature, digest, key.point, { format: 'der', prehash: false, lowS: false }) ?? false
  );
}

const MLDSA_SIGNATURE_BYTES = 2420;

export const ALGORITHMS = ['ed25519', 'ecdsa', 'mldsa'] as const;

/** One signature to check, with all that it takes. */
export interface Signature {
  algorithm: (typeof ALGORITHMS)[number];
  bytes: Uint8Array;
  message: Uint8Array;
  publicKey: Uint8Array;
}

export type CheckSignature = (signature: Signature) => boolean | Promise<boolean>;

export function verifySignature(
  { algorithm, bytes, message, publicKey }: Signature,
  primitives: Primitives,
): boolean {
  switch (algorithm) {
    case 'ed25519':
      return primitives.verifyEd25519(bytes, message, publicKey);
    case 'ecdsa':
      return (primitives.verifyEcdsa ?? verifyEcdsa)(bytes, message, publicKey);
    case 'mldsa':
      return (
        bytes.length === MLDSA_SIGNATURE_BYTES &&
        (primitives.verifyMldsa ?? ml_dsa44.verify)(bytes, message, publicKey)
      );
  }
}
