import { fromBase64 } from '../../encoding.js';
import { FormatError } from '../../errors.js';
import { checkKey, KeyType, type NoteKey, noteKey } from '../../note/keys.js';
import { isKeyName } from '../../note/note.js';
import { quote } from '../../text/quote.js';

/** Whether a key is written as CT log lists write it: its DER encoding, in base64. */
export const isCtListKey = (text: string): boolean =>
  /^M[A-Za-z0-9+/]{64,}=*$/.test(text.trim()) && !/^[^+]+\+[0-9a-f]{8}\+/i.test(text);

export const parseCtListKey = (text: string, what: string): Uint8Array =>
  checkKey(KeyType.ct, fromBase64(text.trim(), what), what);

/** c2sp.org/static-ct-api, "Checkpoints": the origin is the submission URL, without its scheme or last slash. */
export const ctOrigin = (text: string): string => text.replace(/^https?:\/\//, '').replace(/\/+$/, '');

export function ctKeyFor(origin: string, publicKey: Uint8Array): NoteKey {
  const name = ctOrigin(origin);
  if (isKeyName(name)) return noteKey(name, KeyType.ct, publicKey);
  throw new FormatError(`origin is ${quote(origin)}, expected the CT log's submission URL`);
}

export function checkCtOrigin({ type, name }: NoteKey, origin: string): void {
  if (type === KeyType.ct && name !== origin)
    throw new FormatError(
      `origin is ${quote(origin)}, but a CT log's origin is the name of its key, ${quote(name)}`,
    );
}
