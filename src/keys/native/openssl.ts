// What we take from node:crypto.
import { createPrivateKey, createPublicKey, hash, type KeyObject, sign, verify } from 'node:crypto';
import type { Primitives } from '../../lib/crypto/primitives.js';
import { HASH_BYTES } from '../../lib/merkle/hash.js';
import { unpooled } from '../unpooled.js';

export function sha256(data: Uint8Array): Uint8Array {
  // OpenSSL uses the processor's SHA instructions, and returns a string much sooner than a Buffer.
  const digest = hash('sha256', data, 'binary');
  const bytes = new Uint8Array(HASH_BYTES);
  for (let i = 0; i < HASH_BYTES; i++) bytes[i] = digest.charCodeAt(i);
  return bytes;
}

/** What comes before an Ed25519 seed in PKCS#8 (RFC 8410). */
const ED25519_PKCS8 = Buffer.from('302e020100300506032b657004220420', 'hex');
/** What comes before an ML-DSA-44 public key in SPKI, and before its seed in PKCS#8 (RFC 9881). */
export const MLDSA_SPKI = Buffer.from('30820532300b06096086480165030403110382052100', 'hex');
export const MLDSA_PKCS8 = Buffer.from('3034020100300b060960864801650304031104228020', 'hex');

const MAX_PARSED_KEYS = 256;
/** To parse a key takes longer than to verify with it. */
const parsedKeys = new Map<string, KeyObject>();

function publicKeyIn(...spki: Uint8Array[]): KeyObject {
  const der = Buffer.concat(spki);
  const name = der.toString('latin1');
  const key = parsedKeys.get(name) ?? createPublicKey({ key: der, format: 'der', type: 'spki' });
  if (parsedKeys.size === MAX_PARSED_KEYS) parsedKeys.clear();
  parsedKeys.set(name, key);
  return key;
}

function privateKeyOf(prefix: Uint8Array, seed: Uint8Array): KeyObject {
  // OpenSSL would ignore what follows the seed.
  if (seed.length !== 32) throw new Error(`a seed has 32 bytes, not ${seed.length}`);
  const pkcs8 = unpooled(() => Buffer.concat([prefix, seed]));
  return createPrivateKey({ key: pkcs8, format: 'der', type: 'pkcs8' });
}

export function ed25519Signer(seed: Uint8Array) {
  const key = privateKeyOf(ED25519_PKCS8, seed);
  const publicKey = createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(-32);
  return { publicKey, sign: (message: Uint8Array) => sign(null, message, key) };
}

/** It lets points of small order through. */
export const verifyEd25519: Primitives['verifyEd25519'] = (signature, message, publicKey) => {
  // OpenSSL reads a JWK much sooner than DER.
  const jwk = { kty: 'OKP', crv: 'Ed25519', x: Buffer.from(publicKey).toString('base64url') };
  return verify(null, message, createPublicKey({ key: jwk, format: 'jwk' }), signature);
};

function mldsaSigning(seed: Uint8Array): (message: Uint8Array) => Uint8Array {
  const key = privateKeyOf(MLDSA_PKCS8, seed);
  return (message) => sign(null, message, key);
}

function hasMldsa(): boolean {
  try {
    return mldsaSigning(new Uint8Array(32))(new Uint8Array(1)).length > 0;
  } catch {
    return false;
  }
}

const verifyMldsa: Primitives['verifyMldsa'] = (signature, message, publicKey) =>
  verify(null, message, publicKeyIn(MLDSA_SPKI, publicKey), signature);

/** Node 20 has none. */
export const opensslMldsa = hasMldsa() ? { signing: mldsaSigning, verify: verifyMldsa } : undefined;

/** The key has been checked to be on one of our curves. */
export const verifyEcdsa: Primitives['verifyEcdsa'] = (signature, message, spki) =>
  verify('sha256', message, publicKeyIn(spki), signature);
