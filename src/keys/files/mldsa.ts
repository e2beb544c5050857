import { randomBytes } from 'node:crypto';
import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import { equalBytes, toHex } from '../../lib/encoding.js';
import { FormatError } from '../../lib/errors.js';
import { checkKey, KeyType } from '../../lib/note/keys.js';
import { MIB, readSaved } from '../../system/files.js';
import { MldsaSigner } from '../native/mldsa-signer.js';
import { MLDSA_PKCS8, MLDSA_SPKI } from '../native/openssl.js';
import type { OnThreadFailure } from '../native/thread.js';
import { unpooled } from '../unpooled.js';
import { readSecret, writeSecret } from './ed25519.js';
import { seedOfNoteKey } from './note-key.js';
import { decodePem, encodePem } from './openssh.js';

// PKCS#8 up to the seed (RFC 9881): with the seed alone, and with the expanded key after it, as OpenSSL writes.
const SEED_ONLY = toHex(MLDSA_PKCS8);
const SEED_AND_KEY = '30820a3e020100300b060960864801650304031104820a2a30820a260420';

export function parseMldsaSeed(text: string): Uint8Array {
  const ofNote = seedOfNoteKey(text, 'ML-DSA-44', [KeyType.mldsa], (seed) => ml_dsa44.keygen(seed).publicKey);
  if (ofNote) return ofNote;
  const der = toHex(decodePem(text)?.body ?? new Uint8Array());
  const [, seed] = new RegExp(`^(?:${SEED_ONLY}|${SEED_AND_KEY})(.{64})`).exec(der) ?? [];
  if (!seed)
    throw new FormatError(
      'expected an unencrypted ML-DSA-44 key with its seed, as PKCS#8 PEM or PRIVATE+KEY+…',
    );
  return Buffer.from(seed, 'hex');
}

export const readMldsaKey = (path: string, onFailure: OnThreadFailure = () => undefined): MldsaSigner =>
  new MldsaSigner(readSecret(path, parseMldsaSeed), onFailure);

export const encodeMldsaKey = (seed: Uint8Array): string =>
  unpooled(() => encodePem('PRIVATE KEY', Buffer.concat([MLDSA_PKCS8, seed])));

export const createMldsaKey = (path: string): void =>
  unpooled(() => writeSecret(path, encodeMldsaKey(randomBytes(32))));

export const encodeMldsaPublicKey = (publicKey: Uint8Array): string =>
  encodePem('PUBLIC KEY', Buffer.concat([MLDSA_SPKI, publicKey]));

export const readMldsaPublicKey = (path: string): Uint8Array =>
  readSaved(path, MIB, (text) => {
    const spki = decodePem(text)?.body ?? new Uint8Array();
    if (!equalBytes(spki.subarray(0, MLDSA_SPKI.length), MLDSA_SPKI))
      throw new FormatError('expected an ML-DSA-44 public key, as SPKI PEM');
    return checkKey(KeyType.mldsa, spki.subarray(MLDSA_SPKI.length), 'the key');
  });
