// The bytes that a cosignature signs: c2sp.org/tlog-cosignature. `witness` is the name of the key that signs.
import { concatBytes } from '@noble/hashes/utils.js';
import { toU64Bytes, toUtf8 } from '../../encoding.js';
import type { Subtree } from '../../merkle/subtree.js';
import type { Checkpoint } from './checkpoint.js';

const MAX_MLDSA_NAME_BYTES = 255;

/** "ML-DSA-44 signed message". Undefined if the name or the origin is too long. */
export function subtreeMessage(
  witness: string,
  logOrigin: string,
  { start, end, hash }: Subtree,
  time: bigint,
): Uint8Array | undefined {
  const name = toUtf8(witness);
  const origin = toUtf8(logOrigin);
  if (Math.max(name.length, origin.length) > MAX_MLDSA_NAME_BYTES) return undefined;
  return concatBytes(
    toUtf8('subtree/v1\n\0'),
    Uint8Array.of(name.length),
    name,
    toU64Bytes(time, 'the timestamp'),
    Uint8Array.of(origin.length),
    origin,
    toU64Bytes(start, 'the start'),
    toU64Bytes(end, 'the end'),
    hash,
  );
}

/** "Ed25519 signed message". An ML-DSA key signs the whole tree as a subtree. */
export function cosignedMessage(
  algorithm: 'ed25519' | 'mldsa',
  witness: string,
  { origin, size, root, text }: Omit<Checkpoint, 'signatures'>,
  time: bigint,
): Uint8Array | undefined {
  if (algorithm === 'ed25519') return toUtf8(`cosignature/v1\ntime ${time}\n${text}`);
  return subtreeMessage(witness, origin, { start: 0n, end: size, hash: root }, time);
}
