// The signer's folder: its lock, and its keys.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { ml_dsa44 } from '@noble/post-quantum/ml-dsa.js';
import { AgentSigner } from '../keys/agent.js';
import { decodePem, decodePrivateKey } from '../keys/files/openssh.js';
import { mldsaSigning } from '../keys/native/mldsa.js';
import { ed25519Signer, MLDSA_PKCS8, sha256 } from '../keys/native/openssl.js';
import { unpooled } from '../keys/unpooled.js';
import { decodePublicKey } from '../lib/crypto/openssh.js';
import type { Signer } from '../lib/crypto/primitives.js';
import { equalBytes } from '../lib/encoding.js';
import { errorCode, FormatError, InputError, within } from '../lib/errors.js';
import { socketAddress } from '../system/sockets.js';
import { hex } from './messages.js';

export const pathsIn = (dir: string) => ({
  keys: join(dir, 'keys'),
  memory: join(dir, 'trees'),
  socket: join(dir, 'socket'),
});

async function isListening(path: string): Promise<boolean> {
  const socket = connect(socketAddress(path));
  const failure = await once(socket, 'connect').then(() => undefined, errorCode);
  socket.destroy();
  return failure !== 'ECONNREFUSED' && failure !== 'ENOENT';
}

/**
 * Node has no file lock, but a socket also dies with its process. Each process puts up its own, and only then looks
 * for others, so of any two, one sees the other. Gives a function that unlocks.
 */
export async function lockFolder(dir: string): Promise<() => void> {
  if (statSync(dir).mode & 0o022) throw new InputError(`others may write to ${dir}. Run: chmod 750 ${dir}`);
  const own = `lock-${randomBytes(8).toString('hex')}`;
  const server = createServer((socket) => socket.destroy()).unref();
  // It gets its name once it listens, or it could be taken for a dead one.
  await once(server.listen(socketAddress(join(dir, `.${own}`))), 'listening');
  renameSync(join(dir, `.${own}`), join(dir, own));
  function unlock(): void {
    rmSync(join(dir, own), { force: true });
    server.close();
  }
  for (const other of readdirSync(dir).filter((name) => name.startsWith('lock-') && name !== own)) {
    if (await isListening(join(dir, other))) {
      unlock();
      throw new Error(`another signer is using ${dir}`);
    }
    rmSync(join(dir, other), { force: true });
  }
  return unlock;
}

export interface Key {
  algorithm: 'ed25519' | 'mldsa';
  signer: Signer;
}

function readKey(path: string): Key {
  const stats = statSync(path);
  const text = stats.isFile() ? readFileSync(path, 'utf8') : '';
  if (path.endsWith('.pub'))
    return {
      algorithm: 'ed25519',
      signer: new AgentSigner(decodePublicKey(text), process.env.SSH_AUTH_SOCK),
    };
  const { label, body = new Uint8Array() } = decodePem(text) ?? {};
  // Stricter than the witness, which is in our group.
  if (label && stats.mode & 0o077)
    throw new InputError(`${path} is open to other users. Run: chmod 600 ${path}`);
  const pair = label === 'OPENSSH PRIVATE KEY' && decodePrivateKey(body);
  if (pair) return { algorithm: 'ed25519', signer: ed25519Signer(pair.subarray(0, 32)) };
  if (!equalBytes(body.subarray(0, -32), MLDSA_PKCS8))
    throw new FormatError(
      "keep only unencrypted keys here: Ed25519 in OpenSSH's format, or ML-DSA-44 as a PKCS#8 seed",
    );
  const seed = body.subarray(-32);
  return {
    algorithm: 'mldsa',
    signer: { publicKey: ml_dsa44.keygen(seed).publicKey, sign: mldsaSigning(seed) },
  };
}

/** By their hashes. A `.pub` file stands for a key in ssh-agent, unless its private half is there too. */
export function readKeys(dir: string): Map<string, Key> {
  const keys = new Map<string, Key>();
  for (const name of readdirSync(pathsIn(dir).keys)) {
    const path = join(pathsIn(dir).keys, name);
    const key = within(path, () => unpooled(() => readKey(path)));
    const hash = hex(sha256(key.signer.publicKey));
    if (!keys.has(hash) || !name.endsWith('.pub')) keys.set(hash, key);
  }
  if (keys.size === 0) throw new InputError(`${pathsIn(dir).keys} has no key`);
  return keys;
}
