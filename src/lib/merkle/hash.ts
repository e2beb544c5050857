// The Merkle Tree Hash of RFC 9162, 2.1.1, with SHA-256.
import { sha256 as nobleSha256 } from '@noble/hashes/sha2.js';
import { concatBytes } from '@noble/hashes/utils.js';
import { equalBytes } from '../encoding.js';

export const HASH_BYTES = 32;

/** A SHA-256 implementation. It must not keep its input. */
export type Sha256 = (data: Uint8Array) => Uint8Array;

/** A tree at one moment: how many leaves it has, and the hash that commits to them. */
export interface TreeHead {
  size: bigint;
  root: Uint8Array;
}

/** The leaves from `start` up to, but without, `end`. */
export interface Span {
  start: bigint;
  end: bigint;
}

export const floorLog2 = (n: bigint): number => n.toString(2).length - 1;

/** How many of a tree's leaves, two or more, are below its left child. */
export const leftSize = (size: bigint): bigint => 1n << BigInt(floorLog2(size - 1n));

export const portableSha256: Sha256 = (data) => nobleSha256(data);

/** The root of the tree with no leaves: the hash of the empty string. */
export const emptyRoot = (): Uint8Array => portableSha256(new Uint8Array());

/** The hash of a leaf's data: `SHA-256(0x00 || data)`. */
export const hashLeaf = (data: Uint8Array): Uint8Array => portableSha256(concatBytes(Uint8Array.of(0), data));

/** 0x01, and room for two hashes. It is reused, as allocating it would cost more than hashing it. */
const nodeInput = new Uint8Array(1 + 2 * HASH_BYTES).fill(1, 0, 1);

/** The hash of an inner node, from its children's 32-byte hashes: `SHA-256(0x01 || left || right)`. */
export function hashNode(left: Uint8Array, right: Uint8Array, sha256 = portableSha256): Uint8Array {
  if (left.length !== HASH_BYTES || right.length !== HASH_BYTES) throw new RangeError('a hash has 32 bytes');
  nodeInput.set(left, 1);
  nodeInput.set(right, 1 + HASH_BYTES);
  return sha256(nodeInput);
}

export const sameTree = (a: TreeHead, b: TreeHead): boolean =>
  a.size === b.size && equalBytes(a.root, b.root);
