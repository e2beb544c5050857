// A public key as X.509's SubjectPublicKeyInfo (SPKI): in a PEM block, or in base64 as CT and Sigstore list it.
import { fromBase64, toHex } from '../encoding.js';
import { FormatError } from '../errors.js';
import { checkEd25519Key, KEY_BYTES, parseHexKey, portable } from './primitives.js';
import { isEcdsaKey } from './signatures.js';

/** RFC 8410, section 4. The key's 32 bytes follow. */
const ED25519_PREFIX = '302a300506032b6570032100';

const PEM_BLOCK = /"?-----BEGIN PUBLIC KEY-----([^-]*)-----END PUBLIC KEY-----(?:\\[nr])*"?/g;

/** Gives each PEM block a line of its own, with its base64. If it was copied from JSON, it has quotes and escapes. */
export const unwrapPem = (text: string): string =>
  text.replace(PEM_BLOCK, (_, body: string) => `\n${body.replace(/\s|\\[nr]/g, '')}\n`);

const isBase64Spki = (text: string): boolean =>
  /^M[A-Za-z0-9+/]{58,}=*$/.test(text.trim()) && !/^[^+]+\+[0-9a-f]{8}\+/i.test(text);

/** Whether a key is written so, validly or not. */
export const isSpki = (text: string): boolean => text.includes('-----BEGIN ') || isBase64Spki(text);

/** An Ed25519 key's 32 bytes, or an ECDSA key's whole SPKI. No error quotes the text: it may be a private key. */
export function parseSpki(text: string, what: string, primitives = portable): Uint8Array {
  if (text.includes('PRIVATE KEY-----'))
    throw new FormatError(`${what} is a private key; keep it secret, and give the public one`, 'bad_key');
  const [encoded, another] = unwrapPem(text).split('\n').filter(isBase64Spki);
  if (encoded === undefined || another !== undefined)
    throw new FormatError(
      `${what} is PEM, but not one whole block from BEGIN PUBLIC KEY to its END`,
      'bad_key',
    );
  const der = fromBase64(encoded.trim(), what);
  if (isEcdsaKey(der)) return der;
  if (toHex(der.subarray(0, -KEY_BYTES)) === ED25519_PREFIX)
    return checkEd25519Key(der.slice(-KEY_BYTES), what, primitives);
  throw new FormatError(`${what} is not a whole public key of Ed25519, P-256, P-384 or P-521`, 'bad_key');
}

/** In hex, or as SPKI. */
export function parseEd25519Key(text: string, what: string, primitives = portable): Uint8Array {
  if (!isSpki(text)) return parseHexKey(text, what, primitives);
  const publicKey = parseSpki(text, what, primitives);
  if (publicKey.length === KEY_BYTES) return publicKey;
  throw new FormatError(`${what} is an ECDSA key, expected an Ed25519 one`, 'bad_key');
}
