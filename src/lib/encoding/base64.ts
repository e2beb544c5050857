import { base64, base64urlnopad } from '@scure/base';
import { FormatError } from '../errors.js';
import { checkLength, scratchBytes } from './bytes.js';

// A request holds some thirty hashes, and a general library's strict decoder took a twentieth of its time.
const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
const VALUES = Int8Array.from({ length: 128 }, (_, code) => ALPHABET.indexOf(String.fromCharCode(code)));

/** Nothing, unless `text` is the one padded spelling of its bytes. */
export function decodeBase64(text: string): Uint8Array | undefined {
  if (text.length % 4 !== 0) return undefined;
  const end = text.length - (text.endsWith('==') ? 2 : text.endsWith('=') ? 1 : 0);
  const bytes = scratchBytes((end * 3) >> 2);
  let pending = 0;
  let bits = 0;
  for (let at = 0, written = 0; at < end; at++) {
    const value = VALUES[text.charCodeAt(at)] ?? -1;
    if (value < 0) return undefined;
    pending = (pending << 6) | value;
    bits += 6;
    if (bits < 8) continue;
    bits -= 8;
    bytes[written++] = pending >> bits;
    pending &= (1 << bits) - 1;
  }
  return pending === 0 ? bytes : undefined;
}

export const toBase64 = (bytes: Uint8Array): string => base64.encode(bytes);

/** Accepts only the one padded spelling of each value. */
export function fromBase64(text: string, what: string, length?: number): Uint8Array {
  const bytes = decodeBase64(text);
  if (!bytes) throw new FormatError(`${what} is not canonical base64`);
  return length === undefined ? bytes : checkLength(bytes, length, what);
}

export const toBase64Url = (bytes: Uint8Array): string => base64urlnopad.encode(bytes);

/** Accepts only the one unpadded spelling of each value. */
export function fromBase64Url(text: string, what: string, length: number): Uint8Array {
  let bytes: Uint8Array;
  try {
    bytes = base64urlnopad.decode(text);
  } catch {
    throw new FormatError(`${what} is not strict base64url: no padding, spaces, "+", "/" or stray bits`);
  }
  return checkLength(bytes, length, what);
}
