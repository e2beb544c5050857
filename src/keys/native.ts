import { hash } from 'node:crypto';
import sodium from 'sodium-native';
import { KEY_BYTES, type Primitives, SIGNATURE_BYTES, type Signer } from '../lib/crypto/primitives.js';
import { HASH_BYTES } from '../lib/merkle/hash.js';

// sodium-native takes any typed array, though its type declarations ask for Buffer.
const view = (bytes: Uint8Array) => bytes as Buffer;

/** Ed25519 is libsodium's: fast, and constant-time where it holds a secret. */
export const native: Primitives = {
  sha256(data) {
    // OpenSSL uses the processor's SHA instructions, and returns a string much sooner than a Buffer.
    const digest = hash('sha256', data, 'binary');
    const bytes = new Uint8Array(HASH_BYTES);
    for (let i = 0; i < HASH_BYTES; i++) bytes[i] = digest.charCodeAt(i);
    return bytes;
  },
  verifyEd25519: (signature, message, publicKey) =>
    signature.length === SIGNATURE_BYTES &&
    publicKey.length === KEY_BYTES &&
    sodium.crypto_sign_verify_detached(view(signature), view(message), view(publicKey)),
  isEd25519Key: (publicKey) =>
    publicKey.length === KEY_BYTES && sodium.crypto_core_ed25519_is_valid_point(view(publicKey)),
};

interface LocalSigner extends Signer {
  sign(message: Uint8Array): Uint8Array;
}

export function nativeSigner(seed: Uint8Array): LocalSigner {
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
}
