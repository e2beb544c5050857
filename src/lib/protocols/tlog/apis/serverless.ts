// The layout of transparency-dev/serverless-log.
import { concatBytes } from '@noble/hashes/utils.js';
import { fromBase64, fromUtf8 } from '../../../encoding.js';
import { FormatError } from '../../../errors.js';
import { HASH_BYTES } from '../../../merkle/hash.js';
import type { Api } from './api.js';
import { isPartial, proofsFromTiles, type Tile } from './tiles.js';

const hex = (value: bigint | number, digits: number): string => value.toString(16).padStart(digits, '0');

function paths(tile: Tile): string[] {
  const index = hex(tile.index, 10).replace(/(..)(..)(..)$/, '/$1/$2/$3');
  return [`tile/${hex(tile.level, 2)}/${index}${isPartial(tile) ? `.${hex(tile.width, 2)}` : ''}`];
}

/** Two numbers, then all of a tile's nodes from left to right. So every second one is in the bottom row. */
function readRow(file: Uint8Array, width: number): Uint8Array {
  const [hashBytes, leaves, ...nodes] = fromUtf8(file).split('\n');
  // A partial tile may have become a link to the full one.
  if (hashBytes !== String(HASH_BYTES) || !(Number(leaves) >= width))
    throw new FormatError(`expected a text tile of ${width} hashes, each of ${HASH_BYTES} bytes`);
  const row = Array.from({ length: width }, (_, index) =>
    fromBase64(nodes[2 * index] ?? '', `node ${2 * index} of the tile`, HASH_BYTES),
  );
  return concatBytes(...row);
}

export const serverless: Api = {
  name: 'serverless',
  headPath: 'checkpoint',
  ...proofsFromTiles({ height: 8, paths, readRow }),
};
