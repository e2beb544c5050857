// Sizes, indexes and times: unsigned 64-bit numbers, as decimal text or as bytes.
import { FormatError } from '../errors.js';
import { quote } from '../text/quote.js';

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
