import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js';
import { base64, base64urlnopad } from '@scure/base';
import { FormatError } from '../errors.js';
import { HASH_BYTES } from '../merkle/hash.js';
import { quote } from '../text/saved.js';
import { decodeBase64 } from './base64.js';

const MAX_U64 = 2n ** 64n - 1n;

export const toHex = (bytes: Uint8Array): string => bytesToHex(bytes);
export const toBase64 = (bytes: Uint8Array): string => base64.encode(bytes);

export const toBase64Url = (bytes: Uint8Array): string => base64urlnopad.encode(bytes);

/** Reads either case. `what` names the value in errors. */
export function fromHex(text: string, length: number, what: string): Uint8Array {
  const stray = /[^0-9a-fA-F]/u.exec(text);
  if (stray) throw new FormatError(`${what} contains ${quote(stray[0])}, which is not a hex digit`);
  if (text.length !== 2 * length) {
    throw new FormatError(`${what} has ${text.length} hex digits, expected ${2 * length}`);
  }
  return hexToBytes(text);
}

export function checkLength(bytes: Uint8Array, length: number, what: string): Uint8Array {
  if (bytes.length !== length) throw new FormatError(`${what} has ${bytes.length} bytes, expected ${length}`);
  return bytes;
}

/** Accepts only the one padded spelling of each value. */
export function fromBase64(text: string, what: string, length?: number): Uint8Array {
  const bytes = decodeBase64(text);
  if (!bytes) throw new FormatError(`${what} is not canonical base64`);
  return length === undefined ? bytes : checkLength(bytes, length, what);
}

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

/** A hash as a person pasted it, in hex or base64. */
export const parseHash = (text: string, what: string): Uint8Array =>
  text.trim().endsWith('=')
    ? fromBase64(text.trim(), what, HASH_BYTES)
    : fromHex(text.trim(), HASH_BYTES, what);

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
