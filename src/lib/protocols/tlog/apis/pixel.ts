// Android's first binary transparency logs, such as the Pixel log.
import type { Api } from './api.js';
import { proofsFromTiles, type Tile, tileName } from './tiles.js';

/** From tile 1000 on, omniwitness writes an index as it is, and Go's tlog package in groups. */
function paths(tile: Tile): string[] {
  const names = new Set([tileName(tile, String(tile.index).padStart(3, '0')), tileName(tile)]);
  return [...names].map((name) => `tile/1/${name}`);
}

export const pixel: Api = {
  name: 'pixel',
  headPath: 'checkpoint.txt',
  ...proofsFromTiles({ height: 1, paths }),
};
