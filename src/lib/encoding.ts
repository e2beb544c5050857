// Between bytes and hex, UTF-8, 64-bit numbers or base64. In each reader, `what` names the value for errors.

import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js';
import { base64, base64urlnopad } from '@scure/base';
import { FormatError } from './errors.js';
import { quote } from './text/quote.js';

const SLAB_BYTES = 8192;
let slab = new ArrayBuffer(SLAB_BYTES);
let used = 0;

/** Zeroed bytes that share their buffer with others. A buffer of its own for each would cost more than filling it. */
function scratchBytes(length: number): Uint8Array {
  if (length > SLAB_BYTES / 4) return new Uint8Array(length);
  if (used + length > SLAB_BYTES) [slab, used] = [new ArrayBuffer(SLAB_BYTES), 0];
  used += length;
  return new Uint8Array(slab, used - length, length);
}

/** For public values only: it stops at the first difference. */
export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

export function checkLength(bytes: Uint8Array, length: number, what: string): Uint8Array {
  if (bytes.length !== length) throw new FormatError(`${what} has ${bytes.length} bytes, expected ${length}`);
  return bytes;
}

export const toHex = (bytes: Uint8Array): string => bytesToHex(bytes);

/** Reads either case. */
export function fromHex(text: string, length: number, what: string): Uint8Array {
  const stray = /[^0-9a-fA-F]/u.exec(text);
  if (stray) throw new FormatError(`${what} contains ${quote(stray[0])}, which is not a hex digit`);
  if (text.length !== 2 * length) {
    throw new FormatError(`${what} has ${text.length} hex digits, expected ${2 * length}`);
  }
  return hexToBytes(text);
}

const encoder = new TextEncoder();
const strictDecoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export function toUtf8(text: string): Uint8Array {
  // Most text is ASCII, and then its length is known.
  const bytes = scratchBytes(text.length);
  return encoder.encodeInto(text, bytes).read === text.length ? bytes : encoder.encode(text);
}

/** Strict, and keeps a byte-order mark: the text encodes back to the same bytes. */
export function fromUtf8(bytes: Uint8Array): string {
  try {
    return strictDecoder.decode(bytes);
  } catch {
    throw new FormatError('the text is not valid UTF-8');
  }
}

const MAX_U64 = 2n ** 64n - 1n;

export function checkU64(value: bigint, what: string): bigint {
  if (value < 0n || value > MAX_U64) throw new FormatError(`${what} does not fit in 64 unsigned bits`);
  return value;
}

export function fromDecimal(text: string, what: string): bigint {
  if (!/^(0|[1-9][0-9]{0,19})$/.test(text)) {
    throw new FormatError(
      `${what} is ${quote(text)}, expected a 64-bit decimal number without leading zeros`,
    );
  }
  return checkU64(BigInt(text), what);
}

/** Big-endian. */
export function toU64Bytes(value: bigint, what: string): Uint8Array {
  checkU64(value, what);
  const bytes = new Uint8Array(8);
  for (let i = 7; value > 0n; i--, value >>= 8n) bytes[i] = Number(value & 0xffn);
  return bytes;
}

export const fromU64Bytes = (bytes: Uint8Array, offset = 0): bigint =>
  new DataView(bytes.buffer, bytes.byteOffset, bytes.length).getBigUint64(offset);

// A push has some thirty hashes. This decoder and `scratchBytes` save about a twentieth of its time.
const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
const VALUES = Int8Array.from({ length: 128 }, (_, code) => ALPHABET.indexOf(String.fromCharCode(code)));

/** Undefined unless `text` is the one padded spelling of its bytes. */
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
