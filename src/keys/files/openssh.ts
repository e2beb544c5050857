// OpenSSH's encodings of Ed25519 keys: PROTOCOL.key, RFC 4251 and RFC 8709.
import { createHash, randomBytes } from 'node:crypto';
import { SSH_ED25519 } from '../../lib/crypto/openssh.js';
import { checkLength, fromBase64 } from '../../lib/encoding.js';
import { FormatError } from '../../lib/errors.js';
import { quote } from '../../lib/text/quote.js';

const MAGIC = Buffer.from('openssh-key-v1\0');

export function sshUint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** Each part with its length in front. */
export const sshStrings = (...parts: (Uint8Array | string)[]): Buffer =>
  Buffer.concat(parts.flatMap((part) => [sshUint32(Buffer.byteLength(part)), Buffer.from(part)]));

export class SshReader {
  #rest: Buffer;

  constructor(bytes: Uint8Array) {
    this.#rest = Buffer.from(bytes);
  }

  take(length: number): Buffer {
    if (length > this.#rest.length) throw new FormatError('the OpenSSH data is cut short');
    const taken = this.#rest.subarray(0, length);
    this.#rest = this.#rest.subarray(length);
    return taken;
  }

  uint32(): number {
    return this.take(4).readUInt32BE();
  }

  string(): Buffer {
    return this.take(this.uint32());
  }

  /** A key or a signature, with its type in front. */
  ed25519(length: number): Uint8Array {
    const type = this.string().toString();
    if (type !== SSH_ED25519)
      throw new FormatError(`the key has type ${quote(type)}, expected ${SSH_ED25519}`);
    return checkLength(this.string(), length, 'the Ed25519 value');
  }
}

export const publicKeyBlob = (publicKey: Uint8Array): Buffer => sshStrings(SSH_ED25519, publicKey);

export const encodePublicKey = (publicKey: Uint8Array): string =>
  `${SSH_ED25519} ${publicKeyBlob(publicKey).toString('base64')}`;

export const fingerprint = (publicKey: Uint8Array): string =>
  `SHA256:${createHash('sha256').update(publicKeyBlob(publicKey)).digest('base64').replace(/=+$/, '')}`;

export function encodePem(label: string, body: Uint8Array): string {
  const lines = Buffer.from(body)
    .toString('base64')
    .replace(/.{1,64}/g, '$&\n');
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
}

/** A secret must not stay in a buffer that requests share. */
export function decodeSecret(base64: string): Uint8Array {
  const shared = fromBase64(base64, 'the key');
  const own = shared.slice();
  shared.fill(0);
  return own;
}

export function decodePem(text: string): { label: string; body: Uint8Array } | undefined {
  const [, label, body] = /-----BEGIN ([A-Z0-9 -]+?)-----([^-]*)-----END \1-----/.exec(text) ?? [];
  if (!label || !body) return undefined;
  return { label, body: decodeSecret(body.replace(/\s/g, '')) };
}

export function encodePrivateKey(seed: Uint8Array, publicKey: Uint8Array, comment: string): string {
  const check = randomBytes(4);
  const secret = Buffer.concat([
    check,
    check,
    sshStrings(SSH_ED25519, publicKey, Buffer.concat([seed, publicKey]), comment),
  ]);
  const padding = Uint8Array.from({ length: (8 - (secret.length % 8)) % 8 }, (_, index) => index + 1);
  const keys = sshStrings(publicKeyBlob(publicKey), Buffer.concat([secret, padding]));
  return encodePem(
    'OPENSSH PRIVATE KEY',
    Buffer.concat([MAGIC, sshStrings('none', 'none', ''), sshUint32(1), keys]),
  );
}

/** The seed and its public key, end to end. Nothing if the key is encrypted. */
export function decodePrivateKey(body: Uint8Array): Uint8Array | undefined {
  const reader = new SshReader(body);
  if (!reader.take(MAGIC.length).equals(MAGIC)) throw new FormatError('this is not an OpenSSH private key');
  const [cipher] = [reader.string(), reader.string(), reader.string()];
  if (cipher.toString() !== 'none') return undefined;
  if (reader.uint32() !== 1) throw new FormatError('the file must hold exactly one key');
  reader.string();
  const secret = new SshReader(reader.string());
  secret.take(8);
  secret.ed25519(32);
  return checkLength(secret.string(), 64, 'the private key');
}
