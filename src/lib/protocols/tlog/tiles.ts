// A tree cut into tiles. A tile of height h has up to 2^h hashes in its bottom row.
import { HASH_BYTES, hashNode, type Sha256 } from '../../merkle/hash.js';
import type { Node } from '../../merkle/prove.js';

export interface Tile {
  height: number;
  level: number;
  index: bigint;
  width: number;
}

export const isPartial = ({ height, width }: Tile): boolean => width < 2 ** height;

/** 1234067 is x001/x234/067. */
function inGroups(index: bigint): string {
  const digits = String(index);
  return digits.padStart(Math.ceil(digits.length / 3) * 3, '0').replace(/\d{3}(?=\d)/g, 'x$&/');
}

/** `L/N[.p/W]`, with which the path of a binary tile ends. */
export const tileName = (tile: Tile, index = inGroups(tile.index)): string =>
  `${tile.level}/${index}${isPartial(tile) ? `.p/${tile.width}` : ''}`;

/** How many hashes a tile has in a tree of `size` leaves. Zero or less if it does not exist yet. */
export function tileWidth({ height, level, index }: Omit<Tile, 'width'>, size: bigint): number {
  const available = (size >> BigInt(level * height)) - (index << BigInt(height));
  return Math.min(2 ** height, Number(available));
}

/** The tile from which a node's hash is computed. */
export function tileOf(node: Node, height: number, size: bigint): Tile {
  const level = Math.floor(node.level / height);
  const place = { height, level, index: node.index >> BigInt(height - (node.level % height)) };
  return { ...place, width: tileWidth(place, size) };
}

/** `row` is the tile's bottom row, end to end. */
export function hashFromTile(node: Node, height: number, row: Uint8Array, sha256: Sha256): Uint8Array {
  const fold = (first: number, count: number): Uint8Array =>
    count === 1
      ? row.subarray(first * HASH_BYTES, (first + 1) * HASH_BYTES)
      : hashNode(fold(first, count / 2), fold(first + count / 2, count / 2), sha256);
  const above = node.level % height;
  return fold(Number((node.index << BigInt(above)) % 2n ** BigInt(height)), 2 ** above);
}
