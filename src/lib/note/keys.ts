// Public keys: the vkeys of c2sp.org/signed-note, "Verifier keys", and bare keys, which have no name.
import { concatBytes, hexToBytes } from '@noble/hashes/utils.js';
import { findOpenSshKey } from '../crypto/openssh.js';
import { checkEd25519Key, KEY_BYTES, portable } from '../crypto/primitives.js';
import { isEcdsaKey } from '../crypto/signatures.js';
import { isSpki, parseEd25519Key, parseSpki } from '../crypto/spki.js';
import { checkLength, equalBytes, fromBase64, fromHex, toBase64, toHex, toUtf8 } from '../encoding.js';
import { FormatError } from '../errors.js';
import { isKeyName, isNoteText } from './note.js';

const MLDSA_KEY_BYTES = 1312;
export const P256_KEY_BYTES = 91;
// Only the first two plus signs separate: base64 has its own.
const VKEY = /^([^+]*)\+([^+]*)\+(.*)$/;

export const KeyType = { ed25519: 1, ecdsa: 2, ed25519Cosignature: 4, ct: 5, mldsa: 6 } as const;
export type KeyType = (typeof KeyType)[keyof typeof KeyType];

const ROLES = {
  log: {
    types: [KeyType.ed25519, KeyType.ecdsa, KeyType.ct, KeyType.mldsa],
    names: '1 (Ed25519), 2 (ECDSA), 5 (CT) or 6 (ML-DSA-44)',
  },
  witness: {
    types: [KeyType.ed25519, KeyType.ed25519Cosignature, KeyType.mldsa],
    names: '1 or 4 (Ed25519), or 6 (ML-DSA-44)',
  },
};

export interface NoteKey {
  name: string;
  id: Uint8Array;
  type: KeyType;
  publicKey: Uint8Array;
  /** A log's key that may sign under another name or type, as one that was given bare. These are the likeliest. */
  isPresumed?: true;
}

/** Computes the key ID: c2sp.org/signed-note, "Signatures" and "Signature types". */
export function noteKey(name: string, type: KeyType, publicKey: Uint8Array, primitives = portable): NoteKey {
  // c2sp.org/static-ct-api, "Checkpoints": the ID is made from the key's hash, which is the log's LogID.
  const material = type === KeyType.ct ? primitives.sha256(publicKey) : publicKey;
  const hashed =
    type === KeyType.ecdsa ? publicKey : concatBytes(toUtf8(`${name}\n`), Uint8Array.of(type), material);
  return { name, type, publicKey, id: Uint8Array.from(primitives.sha256(hashed).subarray(0, 4)) };
}

export const encodeVkey = ({ name, id, type, publicKey }: NoteKey): string =>
  `${name}+${toHex(id)}+${toBase64(concatBytes(Uint8Array.of(type), publicKey))}`;

/** A key of a type that we do not support. It may be valid. */
export class UnsupportedKey extends FormatError {
  constructor(message: string) {
    super(message, 'bad_key');
  }
}

export function checkKey(
  type: KeyType,
  publicKey: Uint8Array,
  what: string,
  primitives = portable,
): Uint8Array {
  switch (type) {
    case KeyType.mldsa:
      return checkLength(publicKey, MLDSA_KEY_BYTES, what);
    case KeyType.ecdsa:
      if (isEcdsaKey(publicKey)) return publicKey;
      throw new UnsupportedKey(`${what} is not a P-256, P-384 or P-521 key`);
    case KeyType.ct:
      if (publicKey.length === P256_KEY_BYTES && isEcdsaKey(publicKey)) return publicKey;
      throw new UnsupportedKey(`${what} is not a P-256 key, the only kind that we take from a CT log`);
    default:
      return checkEd25519Key(checkLength(publicKey, KEY_BYTES, what), what, primitives);
  }
}

function wrongType(type: number | undefined, what: string, role: keyof typeof ROLES): UnsupportedKey {
  const other = role === 'log' ? 'witness' : 'log';
  const isOthers = ROLES[other].types.some((allowed) => allowed === type);
  const cause = isOthers ? `; this one is a ${other}'s` : '';
  return new UnsupportedKey(
    `${what} has type ${type ?? 'none'}, but a ${role}'s key has type ${ROLES[role].names}${cause}`,
  );
}

export function parseVkey(
  text: string,
  what: string,
  role: keyof typeof ROLES,
  primitives = portable,
): NoteKey {
  if (findOpenSshKey(text)) throw new FormatError(`${what} is an OpenSSH key, expected a vkey`, 'bad_key');
  if (text.trim().startsWith('PRIVATE+KEY+'))
    throw new FormatError(`${what} is a private key; keep it secret, and give its vkey`, 'bad_key');
  const [, name = '', id = '', encoded = ''] = VKEY.exec(text.trim()) ?? [];
  if (!isKeyName(name) || !isNoteText(name))
    throw new FormatError(`${what} is not of the form name+id+base64`, 'bad_key');
  const bytes = fromBase64(encoded, `the last part of ${what}`);
  const type = ROLES[role].types.find((allowed) => allowed === bytes[0]);
  if (type === undefined) throw wrongType(bytes[0], what, role);
  const publicKey = checkKey(type, bytes.slice(1), what, primitives);
  const key = noteKey(name, type, publicKey, primitives);
  if (!equalBytes(key.id, fromHex(id, 4, `the key ID of ${what}`))) {
    throw new FormatError(
      `${what} has the key ID ${id}, but its name and key give ${toHex(key.id)}`,
      'bad_key',
    );
  }
  // Many witnesses publish their key as type 1, and cosign with it as type 4, which has another key ID.
  const cosigns = role === 'witness' && type === KeyType.ed25519;
  return cosigns ? noteKey(name, KeyType.ed25519Cosignature, publicKey, primitives) : key;
}

/** For a vkey that `parseVkey` has accepted before; it skips the costly checks. */
export function decodeCheckedVkey(text: string): NoteKey {
  const [, name = '', id = '', encoded = ''] = VKEY.exec(text.trim()) ?? [];
  const bytes = fromBase64(encoded, 'the key');
  return { name, id: hexToBytes(id), type: bytes[0] as KeyType, publicKey: bytes.subarray(1) };
}

/** A vkey, or a bare key: Ed25519, or for a log also ECDSA. */
export type PublicKey = NoteKey | { publicKey: Uint8Array; name?: undefined; isPresumed?: undefined };

export const isNoteKey = (key: PublicKey): key is NoteKey => key.name !== undefined;

export const isSameKey = (a: PublicKey, b: PublicKey): boolean => equalBytes(a.publicKey, b.publicKey);

export function parseKey(text: string, what: string, role: 'log' | 'witness'): PublicKey {
  if (findOpenSshKey(text))
    throw new FormatError(`${what} is an OpenSSH key, expected a vkey or 64 hex digits`, 'bad_key');
  if (!isSpki(text) && text.includes('+')) return parseVkey(text, what, role);
  return { publicKey: role === 'log' && isSpki(text) ? parseSpki(text, what) : parseEd25519Key(text, what) };
}

export const encodeKey = (key: PublicKey): string =>
  isNoteKey(key) ? encodeVkey(key) : toHex(key.publicKey);

/** For a protocol whose log is its one key. */
export function onlyEd25519Key([key, another]: readonly PublicKey[], protocol: string): Uint8Array {
  if (key?.publicKey.length === KEY_BYTES && !another) return key.publicKey;
  throw new FormatError(`a ${protocol} log has exactly one key, an Ed25519 one`, 'bad_key');
}
