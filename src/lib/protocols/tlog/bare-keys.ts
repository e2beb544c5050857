// A signature line has its key's name, and an ID that also depends on the key's type. A bare key says neither.
import { KEY_BYTES, portable } from '../../crypto/primitives.js';
import {
  isNoteKey,
  KeyType,
  type NoteKey,
  noteKey,
  P256_KEY_BYTES,
  type PublicKey,
} from '../../note/keys.js';
import { isKeyName, type Note } from '../../note/note.js';
import { namesKey } from './signatures.js';

export const ORIGIN_IS_MISSING =
  "is missing: it is the first line of the log's checkpoints or, for a CT log, its submission URL";

/** c2sp.org/static-ct-api, "Checkpoints": the origin is the submission URL, without its scheme or last slash. */
export const ctOrigin = (text: string): string => text.replace(/^https?:\/\//, '').replace(/\/+$/, '');

/** The key as it signs a note's text under `name`. */
export const signingAs = (name: string, { publicKey }: PublicKey): NoteKey =>
  noteKey(name, publicKey.length === KEY_BYTES ? KeyType.ed25519 : KeyType.ecdsa, publicKey);

/** The key, named after its log if it is bare. Safety rule 4: one that could be a CT log's is taken for one. */
export function namedFor(origin: string, key: PublicKey): NoteKey {
  if (isNoteKey(key)) return key;
  if (key.publicKey.length === P256_KEY_BYTES && isKeyName(ctOrigin(origin)))
    return { ...noteKey(ctOrigin(origin), KeyType.ct, key.publicKey), isPresumed: true };
  const [firstWord = 'log'] = /[^\p{White_Space}+]+/u.exec(origin) ?? [];
  return { ...signingAs(firstWord, key), isPresumed: true };
}

/** A bare key has no name, so it is tried under each name in the note. */
export function underEachName(key: PublicKey, type: KeyType, note: Note, primitives = portable): NoteKey[] {
  if (isNoteKey(key)) return [key];
  return note.signatures.map(({ name }) => noteKey(name, type, key.publicKey, primitives));
}

export const hasLineBy = (key: NoteKey, { signatures }: Note): boolean =>
  signatures.some((line) => namesKey(line, key));

/** A log's key as the note names it. Only a bare one may have any name. */
export const underItsNames = (key: PublicKey, note: Note): NoteKey[] =>
  isNoteKey(key) && (!key.isPresumed || hasLineBy(key, note))
    ? [key]
    : note.signatures.map(({ name }) => signingAs(name, key)).filter((named) => hasLineBy(named, note));

/** Safety rule 13: anyone can repeat a line under other names, and the witness stores it. So it takes one, of a plain name. */
export const logKeysIn = (note: Note, keys: readonly PublicKey[]): NoteKey[] =>
  keys.flatMap(
    (key) =>
      underItsNames(key, note).find((named) => named === key || /^[!-~]{1,255}$/.test(named.name)) ?? [],
  );
