// The cryptography that the service uses: compiled code, behind the library's interface.
import {
  KEY_BYTES,
  type Primitives,
  portable,
  SIGNATURE_BYTES,
  type Signer,
} from '../../lib/crypto/primitives.js';
import { ed25519Signer, opensslMldsa, sha256, verifyEcdsa, verifyEd25519 } from './openssl.js';

export interface LocalSigner extends Signer {
  sign(message: Uint8Array): Uint8Array;
}

/** Ed25519 in compiled code: fast, and constant-time where it uses a secret. */
interface Ed25519 {
  name: 'libsodium' | 'node:crypto';
  /** The caller has checked the lengths of the signature and the key. */
  verify: Primitives['verifyEd25519'];
  /** The caller has checked the key's length. */
  isKey: Primitives['isEd25519Key'];
  signer(seed: Uint8Array): LocalSigner;
}

// sodium-native takes any typed array, though its type declarations ask for Buffer.
const view = (bytes: Uint8Array) => bytes as Buffer;

/** Rejects where sodium-native has no binary, or needs a newer C library. */
async function loadSodium(): Promise<Ed25519> {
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

const FIELD_PRIME = 2n ** 255n - 19n;
const ORDER_8_Y = 0x7a03ac9277fdc74ec6cc392cfa53202a0f67100d760b3cba4fd84d3d706a17c7n;
/** The y of every point of order 1, 2, 4 or 8. */
const SMALL_ORDER_YS = [1n, FIELD_PRIME - 1n, 0n, ORDER_8_Y, FIELD_PRIME - ORDER_8_Y];

/** A point is written as y, little-endian in 255 bits, and then the sign of x (RFC 8032, 5.1.2). */
function isWeakPoint(encoded: Uint8Array): boolean {
  const bigEndian = Buffer.from(encoded).reverse();
  const y = BigInt.asUintN(255, BigInt(`0x${bigEndian.toString('hex')}`));
  const isCanonical = y < FIELD_PRIME;
  return !isCanonical || SMALL_ORDER_YS.includes(y);
}

/** Ed25519 from node:crypto, under libsodium's rules. */
export const nodeEd25519: Ed25519 = {
  name: 'node:crypto',
  verify(signature, message, publicKey) {
    // OpenSSL checks the same equation as libsodium, and the same bound on S, but lets these points through.
    const r = signature.subarray(0, KEY_BYTES);
    if (isWeakPoint(publicKey) || isWeakPoint(r)) return false;
    return verifyEd25519(signature, message, publicKey);
  },
  // node:crypto has no such check. A public key is no secret, so JavaScript may do it.
  isKey: portable.isEd25519Key,
  signer: ed25519Signer,
};

// Both accept the same input and make the same signatures. libsodium is faster, but does not load everywhere.
const ed25519 = await loadSodium().catch(() => nodeEd25519);

/** Which of the two is in use. */
export const ED25519_LIBRARY = ed25519.name;

export const native: Primitives = {
  sha256,
  verifyEd25519: (signature, message, publicKey) =>
    signature.length === SIGNATURE_BYTES &&
    publicKey.length === KEY_BYTES &&
    ed25519.verify(signature, message, publicKey),
  verifyEcdsa,
  verifyMldsa: opensslMldsa?.verify,
  isEd25519Key: (publicKey) => publicKey.length === KEY_BYTES && ed25519.isKey(publicKey),
};

export const nativeSigner = ed25519.signer;
