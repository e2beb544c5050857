import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import { verifyEcdsa } from './ecdsa.js';
import type { Primitives } from './primitives.js';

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

export function holds({ algorithm, bytes, message, publicKey }: Signature, primitives: Primitives): boolean {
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
