import { createPrivateKey, randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import { decodePublicKey } from '../../lib/crypto/openssh.js';
import { checkEd25519Key, type Signer } from '../../lib/crypto/primitives.js';
import { equalBytes } from '../../lib/encoding.js';
import { FormatError, InputError } from '../../lib/errors.js';
import { KeyType } from '../../lib/note/keys.js';
import { MIB, readSaved, writeNewFile } from '../../system/files.js';
import { AgentSigner } from '../agent.js';
import { native, nativeSigner } from '../native/primitives.js';
import { unpooled } from '../unpooled.js';
import { seedOfNoteKey } from './note-key.js';
import { decodePem, decodePrivateKey, encodePrivateKey } from './openssh.js';

const encrypted = (command: string) =>
  new FormatError(
    `the key is encrypted, and a service cannot ask for a passphrase. Remove it with: ${command}. Or load it into ssh-agent, and name its .pub file.`,
  );

function seedOfPair(pair: Uint8Array): Uint8Array {
  const seed = pair.subarray(0, 32);
  if (pair.length === 64 && !equalBytes(nativeSigner(seed).publicKey, pair.subarray(32))) {
    throw new FormatError('the key is damaged: its public half does not belong to its seed');
  }
  return seed;
}

function seedOfPkcs8(der: Uint8Array): Uint8Array {
  let key: ReturnType<typeof createPrivateKey>;
  try {
    key = createPrivateKey({ key: Buffer.from(der), format: 'der', type: 'pkcs8' });
  } catch {
    throw new FormatError('the PKCS#8 key is damaged');
  }
  if (key.asymmetricKeyType !== 'ed25519')
    throw new FormatError(`the key has type ${key.asymmetricKeyType}, expected Ed25519`);
  return Buffer.from(key.export({ format: 'jwk' }).d ?? '', 'base64url');
}

/** No error quotes the file: it contains a secret. */
export function parseSeed(text: string): Uint8Array {
  if (text.trim() === '') throw new FormatError('the file is empty, expected an Ed25519 private key');
  if (/^([0-9a-f]{64}){1,2}$/i.test(text.trim())) return seedOfPair(Buffer.from(text.trim(), 'hex'));
  const types = [KeyType.ed25519, KeyType.ed25519Cosignature];
  const ofNote = seedOfNoteKey(text, 'Ed25519', types, (seed) => nativeSigner(seed).publicKey);
  if (ofNote) return ofNote;
  const pem = decodePem(text);
  if (pem?.label === 'PRIVATE KEY') return seedOfPkcs8(pem.body);
  if (pem?.label === 'ENCRYPTED PRIVATE KEY') throw encrypted('openssl pkey -in FILE -out NEW');
  if (pem?.label === 'OPENSSH PRIVATE KEY') {
    const pair = decodePrivateKey(pem.body);
    if (!pair) throw encrypted('ssh-keygen -p -N "" -f FILE');
    return seedOfPair(pair);
  }
  throw new FormatError(
    'expected an Ed25519 private key: OpenSSH, PKCS#8 PEM, PRIVATE+KEY+…, or 64 or 128 hex digits',
  );
}

const modeOf = (path: string): number =>
  (process.platform !== 'win32' && statSync(path, { throwIfNoEntry: false })?.mode) || 0;

export const isWorldReadable = (path: string): boolean => (modeOf(path) & 0o004) !== 0;

/** Platforms hand keys over to a group, with an ACL, which shows as a group's bits, or read-only to all. 0644 is a slip. */
export function readSecret<T>(path: string, parse: (text: string) => T): T {
  const secret = unpooled(() => readSaved(path, MIB, parse));
  if (modeOf(path) & (isWorldReadable(path) ? 0o222 : 0o002))
    throw new InputError(
      `${path} is open to other users. Run: chmod 600 ${path}. For a Kubernetes secret, set defaultMode: 0440`,
    );
  return secret;
}

export const writeSecret = (path: string, text: string): void => writeNewFile(path, text, 0o600, 0o700);

export const readPublicKey = (path: string): Uint8Array =>
  readSaved(path, MIB, (text) => checkEd25519Key(decodePublicKey(text), 'the key', native));

/** A `.pub` file stands for a key in ssh-agent. */
export function readKeyFile(path: string, agentSocket = process.env.SSH_AUTH_SOCK): Signer {
  if (!path.endsWith('.pub')) return nativeSigner(readSecret(path, parseSeed));
  return new AgentSigner(readPublicKey(path), agentSocket, native.verifyEd25519);
}

export function createKeyFile(path: string, comment: string): Signer {
  const seed = randomBytes(32);
  const signer = nativeSigner(seed);
  unpooled(() => writeSecret(path, encodePrivateKey(seed, signer.publicKey, comment)));
  return signer;
}
