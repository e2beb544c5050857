import type { Primitives, Signer } from '../lib/crypto/primitives.js';

export interface LocalSigner extends Signer {
  sign(message: Uint8Array): Uint8Array;
}

/** Ed25519 in compiled code: fast, and constant-time where it holds a secret. */
export interface Ed25519 {
  name: 'libsodium' | 'node:crypto';
  /** The caller has checked the lengths of the signature and the key. */
  verify: Primitives['verifyEd25519'];
  /** The caller has checked the key's length. */
  isKey: Primitives['isEd25519Key'];
  signer(seed: Uint8Array): LocalSigner;
}
