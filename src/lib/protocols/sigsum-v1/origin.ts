import { hashKey } from '../../crypto/primitives.js';
import { toHex } from '../../encoding/hex.js';
import { KeyType, type NoteKey, noteKey } from '../../note/vkey.js';
import type { PublicKey } from '../../public-key.js';

export const sigsumOrigin = (publicKey: Uint8Array): string =>
  `sigsum.org/v1/tree/${toHex(hashKey(publicKey))}`;

/** The log that a key stands for when no origin is given: a vkey's name, or the Sigsum v1 log of a bare key. */
export const impliedOrigin = (key: PublicKey): string => key.name ?? sigsumOrigin(key.publicKey);

export const sigsumKey = (publicKey: Uint8Array): NoteKey =>
  noteKey(sigsumOrigin(publicKey), KeyType.ed25519, publicKey);
