import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import { opensslMldsa } from './openssl.js';

/** OpenSSL's is written to take constant time, and JavaScript's is not. */
export const MLDSA_LIBRARY = opensslMldsa ? 'node:crypto' : 'noble';

export function mldsaSigning(seed: Uint8Array): (message: Uint8Array) => Uint8Array {
  if (opensslMldsa) return opensslMldsa.signing(seed);
  const { secretKey } = ml_dsa44.keygen(seed);
  return (message) => ml_dsa44.sign(message, secretKey);
}
