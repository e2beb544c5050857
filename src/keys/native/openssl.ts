// ECDSA and ML-DSA from node:crypto.
import { createPrivateKey, createPublicKey, type KeyObject, sign, verify } from 'node:crypto';
import type { Primitives } from '../../lib/crypto/primitives.js';
import { unpooled } from '../unpooled.js';

/** What comes before an ML-DSA-44 public key in SPKI, and before its seed in PKCS#8 (RFC 9881). */
const MLDSA_SPKI = Buffer.from('30820532300b06096086480165030403110382052100', 'hex');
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

function mldsaSigning(seed: Uint8Array): (message: Uint8Array) => Uint8Array {
  const pkcs8 = unpooled(() => Buffer.concat([MLDSA_PKCS8, seed]));
  const key = createPrivateKey({ key: pkcs8, format: 'der', type: 'pkcs8' });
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
