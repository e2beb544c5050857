import { parseHexKey } from './crypto/primitives.js';
import { equalBytes } from './encoding/bytes.js';
import { toHex } from './encoding/hex.js';
import { encodeVkey, type NoteKey, parseVkey } from './note/vkey.js';

/** A vkey, or a bare Ed25519 key. */
export type PublicKey = NoteKey | { publicKey: Uint8Array; name?: undefined };

export const isNoteKey = (key: PublicKey): key is NoteKey => key.name !== undefined;

export const isSameKey = (a: PublicKey, b: PublicKey): boolean => equalBytes(a.publicKey, b.publicKey);

export const parseKey = (text: string, what: string, role: 'log' | 'witness'): PublicKey =>
  text.includes('+') ? parseVkey(text, what, role) : { publicKey: parseHexKey(text, what) };

export const encodeKey = (key: PublicKey): string =>
  isNoteKey(key) ? encodeVkey(key) : toHex(key.publicKey);
