import { KEY_BYTES, parseHexKey } from './crypto/primitives.js';
import { equalBytes } from './encoding/bytes.js';
import { toHex } from './encoding/hex.js';
import { FormatError } from './errors.js';
import { encodeVkey, type NoteKey, parseVkey } from './note/vkey.js';
import { findOpenSshKey } from './openssh-key.js';

/** A vkey, or a bare Ed25519 key. */
export type PublicKey = NoteKey | { publicKey: Uint8Array; name?: undefined };

export const isNoteKey = (key: PublicKey): key is NoteKey => key.name !== undefined;

export const isSameKey = (a: PublicKey, b: PublicKey): boolean => equalBytes(a.publicKey, b.publicKey);

export function parseKey(text: string, what: string, role: 'log' | 'witness'): PublicKey {
  if (findOpenSshKey(text))
    throw new FormatError(`${what} is an OpenSSH key, expected a vkey or 64 hex digits`, 'bad_key');
  return text.includes('+') ? parseVkey(text, what, role) : { publicKey: parseHexKey(text, what) };
}

export const encodeKey = (key: PublicKey): string =>
  isNoteKey(key) ? encodeVkey(key) : toHex(key.publicKey);

/** For a protocol whose log is its one key. */
export function onlyEd25519Key([key, another]: readonly PublicKey[], protocol: string): Uint8Array {
  if (key?.publicKey.length === KEY_BYTES && !another) return key.publicKey;
  throw new FormatError(`a ${protocol} log has exactly one key, an Ed25519 one`, 'bad_key');
}
