import { KEY_BYTES, SIGNATURE_BYTES } from '../lib/crypto/primitives.js';
import type { Ed25519 } from './ed25519.js';

// sodium-native takes any typed array, though its type declarations ask for Buffer.
const view = (bytes: Uint8Array) => bytes as Buffer;

/** Rejects where sodium-native has no binary, or needs a newer C library. */
export async function loadSodium(): Promise<Ed25519> {
  const { default: sodium } = await import('sodium-native');
  return {
    name: 'libsodium',
    verify: (signature, message, publicKey) =>
      sodium.crypto_sign_verify_detached(view(signature), view(message), view(publicKey)),
    isKey: (publicKey) => sodium.crypto_core_ed25519_is_valid_point(view(publicKey)),
    signer(seed) {
      const publicKey = Buffer.alloc(KEY_BYTES);
      const secretKey = Buffer.alloc(sodium.crypto_sign_SECRETKEYBYTES);
      sodium.crypto_sign_seed_keypair(publicKey, secretKey, view(seed));
      return {
        publicKey,
        sign(message) {
          const signature = Buffer.allocUnsafe(SIGNATURE_BYTES);
          sodium.crypto_sign_detached(signature, view(message), secretKey);
          return signature;
        },
      };
    },
  };
}
