import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js';
import { FormatError } from '../errors.js';
import { quote } from '../text/quote.js';

export const toHex = (bytes: Uint8Array): string => bytesToHex(bytes);

/** Reads either case. `what` names the value in errors. */
export function fromHex(text: string, length: number, what: string): Uint8Array {
  const stray = /[^0-9a-fA-F]/u.exec(text);
  if (stray) throw new FormatError(`${what} contains ${quote(stray[0])}, which is not a hex digit`);
  if (text.length !== 2 * length) {
    throw new FormatError(`${what} has ${text.length} hex digits, expected ${2 * length}`);
  }
  return hexToBytes(text);
}
