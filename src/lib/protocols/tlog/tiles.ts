// c2sp.org/tlog-tiles
import { HASH_BYTES, hashNode, type Sha256 } from '../../merkle/hash.js';
import type { Node } from '../../merkle/prove.js';

export const TILE_HEIGHT = 8;
export const FULL_WIDTH = 256;

export interface Tile {
  level: number;
  index: bigint;
  width: number;
}

export function tilePath({ level, index, width }: Tile): string {
  const digits = String(index);
  const groups = digits.padStart(Math.ceil(digits.length / 3) * 3, '0').replace(/\d{3}(?=\d)/g, 'x$&/');
  return `tile/${level}/${groups}${width < FULL_WIDTH ? `.p/${width}` : ''}`;
}

/** How many hashes a tile has in a tree of `size` leaves. Zero or less if it does not exist yet. */
export function tileWidth(level: number, index: bigint, size: bigint): number {
  const available = (size >> BigInt(level * TILE_HEIGHT)) - index * BigInt(FULL_WIDTH);
  return Math.min(FULL_WIDTH, Number(available));
}

/** The tile from which a node's hash is computed. */
export function tileOf(node: Node, size: bigint): Tile {
  const level = Math.floor(node.level / TILE_HEIGHT);
  const index = node.index >> BigInt(TILE_HEIGHT - (node.level % TILE_HEIGHT));
  return { level, index, width: tileWidth(level, index, size) };
}

export function hashFromTile(node: Node, tile: Uint8Array, sha256: Sha256): Uint8Array {
  const fold = (first: number, count: number): Uint8Array =>
    count === 1
      ? tile.subarray(first * HASH_BYTES, (first + 1) * HASH_BYTES)
      : hashNode(fold(first, count / 2), fold(first + count / 2, count / 2), sha256);
  const height = node.level % TILE_HEIGHT;
  return fold(Number((node.index << BigInt(height)) % BigInt(FULL_WIDTH)), 2 ** height);
}
