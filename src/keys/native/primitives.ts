import { hash } from 'node:crypto';
import { KEY_BYTES, type Primitives, SIGNATURE_BYTES } from '../../lib/crypto/primitives.js';
import { HASH_BYTES } from '../../lib/merkle/hash.js';
import { loadSodium, nodeEd25519 } from './ed25519.js';
import { opensslMldsa, verifyEcdsa } from './openssl.js';

// Both accept the same input and make the same signatures. libsodium is faster, but does not load everywhere.
const ed25519 = await loadSodium().catch(() => nodeEd25519);

/** Which of the two is in use. */
export const ED25519_LIBRARY = ed25519.name;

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
    ed25519.verify(signature, message, publicKey),
  verifyEcdsa,
  verifyMldsa: opensslMldsa?.verify,
  isEd25519Key: (publicKey) => publicKey.length === KEY_BYTES && ed25519.isKey(publicKey),
};

export const nativeSigner = ed25519.signer;
