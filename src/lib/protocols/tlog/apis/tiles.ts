// Proofs from a tree that is cut into tiles. A tile of height h has up to 2^h hashes in its bottom row.

import { checkLength } from '../../../encoding.js';
import { FormatError } from '../../../errors.js';
import { HASH_BYTES, hashNode, type Sha256, type Span } from '../../../merkle/hash.js';
import { consistencySpans, hashSpan, type Node, nodesOf } from '../../../merkle/prove.js';
import { RequestError } from '../../../request.js';
import type { Api, Server } from './api.js';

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
function tileOf(node: Node, height: number, size: bigint): Tile {
  const level = Math.floor(node.level / height);
  const place = { height, level, index: node.index >> BigInt(height - (node.level % height)) };
  return { ...place, width: tileWidth(place, size) };
}

/** `row` is the tile's bottom row, end to end. */
function hashFromTile(node: Node, height: number, row: Uint8Array, sha256: Sha256): Uint8Array {
  const fold = (first: number, count: number): Uint8Array =>
    count === 1
      ? row.subarray(first * HASH_BYTES, (first + 1) * HASH_BYTES)
      : hashNode(fold(first, count / 2), fold(first + count / 2, count / 2), sha256);
  const above = node.level % height;
  return fold(Number((node.index << BigInt(above)) % 2n ** BigInt(height)), 2 ** above);
}

/** How an API stores its tiles. */
interface Layout {
  height: number;
  /** Where a tile may be, in the order to try. */
  paths(tile: Tile): string[];
  /** A tile's bottom row, end to end. By default, that is the whole file. */
  readRow?(file: Uint8Array, width: number): Uint8Array;
}

// Object stores answer 403 for a file that is not there.
const GONE = new Set([403, 404, 410]);

const isNoTile = (error: unknown): boolean =>
  error instanceof FormatError || (error instanceof RequestError && GONE.has(error.reply?.status ?? 0));

const binaryRow = (file: Uint8Array, width: number) => checkLength(file, width * HASH_BYTES, 'the tile');

async function fetchRow(server: Server, { paths, readRow = binaryRow }: Layout, wanted: Tile) {
  // Once the full tile exists, a log may delete the partial one, or leave a link in its place.
  const tiles = isPartial(wanted) ? [wanted, { ...wanted, width: 2 ** wanted.height }] : [wanted];
  let firstError: unknown;
  for (const tile of tiles) {
    for (const path of paths(tile)) {
      try {
        return await server.get(path, (file) => readRow(file, tile.width));
      } catch (error) {
        if (!isNoTile(error)) throw error;
        firstError ??= error;
      }
    }
  }
  throw firstError;
}

/** The hashes of these subtrees, from the tiles of a tree of `size` leaves. */
async function fetchHashes(server: Server, layout: Layout, spans: Span[], size: bigint) {
  const { height } = layout;
  const tileFor = (node: Node) => tileOf(node, height, size);
  const tiles = spans.flatMap(nodesOf).map(tileFor);
  const needed = new Map(tiles.map((tile) => [tileName(tile), tile]));
  const rows = new Map<string, Uint8Array>();
  await Promise.all(
    [...needed].map(async ([name, tile]) => rows.set(name, await fetchRow(server, layout, tile))),
  );
  const hashOf = (node: Node) =>
    hashFromTile(node, height, rows.get(tileName(tileFor(node))) ?? new Uint8Array(), server.sha256);
  return spans.map((span) => hashSpan(span, hashOf, server.sha256));
}

/** Builds proofs from a log's hash tiles. */
export const proofsFromTiles = (layout: Layout): Pick<Api, 'proof' | 'firstLeaf'> => ({
  proof: async (server, oldSize, newSize) =>
    fetchHashes(server, layout, consistencySpans(oldSize, newSize), newSize),
  async firstLeaf(server, treeSize) {
    const row = await fetchRow(server, layout, tileOf({ level: 0, index: 0n }, layout.height, treeSize));
    return row.subarray(0, HASH_BYTES);
  },
});
