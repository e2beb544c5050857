// `PRIVATE+KEY+name+id+base64`, as Go's note package and omniwitness write a key. No error quotes it.

import { toHex } from '../../lib/encoding.js';
import { FormatError } from '../../lib/errors.js';
import { type KeyType, noteKey } from '../../lib/note/keys.js';
import { decodeSecret } from './openssh.js';

const PRIVATE_KEY = /^\s*PRIVATE\+KEY\+([^\s+]+)\+([0-9a-f]{8})\+(\S+)/i;

export const nameInKey = (text: string): string | undefined => PRIVATE_KEY.exec(text)?.[1];

/** Its seed, if the text has this form. The ID may be that of any of `types`, as they share their keys. */
export function seedOfNoteKey(
  text: string,
  algorithm: string,
  types: KeyType[],
  publicKeyOf: (seed: Uint8Array) => Uint8Array,
): Uint8Array | undefined {
  const [, name, id = '', encoded = ''] = PRIVATE_KEY.exec(text) ?? [];
  if (name === undefined) return undefined;
  const bytes = decodeSecret(encoded);
  if (!types.some((type) => type === bytes[0]))
    throw new FormatError(`the key has type ${bytes[0]}, expected ${types.join(' or ')} (${algorithm})`);
  const seed = bytes.subarray(1);
  const hasId = (type: KeyType) => toHex(noteKey(name, type, publicKeyOf(seed)).id) === id.toLowerCase();
  if (seed.length !== 32 || !types.some(hasId))
    throw new FormatError('the key is damaged: its ID is not that of its name and seed');
  return seed;
}
