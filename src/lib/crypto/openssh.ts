// An Ed25519 public key as a line of an OpenSSH .pub file: RFC 8709.
import { checkLength, equalBytes, fromBase64, toUtf8 } from '../encoding.js';
import { FormatError } from '../errors.js';
import { quote } from '../text/quote.js';

export const SSH_ED25519 = 'ssh-ed25519';

/** The type with its length in front, and then the length of the key. */
const BLOB_START = toUtf8(`\0\0\0\x0b${SSH_ED25519}\0\0\0\x20`);

/** A key of any type, from its type on: options may come first. */
export const findOpenSshKey = (line: string): string | undefined =>
  /(?<=^|\s)(ssh-(ed25519|rsa|dss)|ecdsa-sha2-nistp\d+|sk-[\w-]+@openssh\.com)(\s+\S+|\s*$)/.exec(line)?.[0];

export function decodePublicKey(line: string): Uint8Array {
  const [type = '', encoded = ''] = line.trim().split(/\s+/);
  const blob = fromBase64(encoded, 'the OpenSSH public key');
  if (equalBytes(blob.subarray(0, BLOB_START.length), BLOB_START))
    return checkLength(blob.slice(BLOB_START.length), 32, 'the Ed25519 value');
  if (type === SSH_ED25519 || blob.length === 0)
    throw new FormatError('the OpenSSH data is cut short or damaged');
  throw new FormatError(`the key has type ${quote(type)}, expected ${SSH_ED25519}`);
}
