// c2sp.org/tlog-tiles, and c2sp.org/static-ct-api, whose hash tiles are the same.
import type { Api } from './api.js';
import { proofsFromTiles, tileName } from './tiles.js';

export const TILE_HEIGHT = 8;

export const tlogTiles: Api = {
  name: 'tlog-tiles',
  headPath: 'checkpoint',
  ...proofsFromTiles({ height: TILE_HEIGHT, paths: (tile) => [`tile/${tileName(tile)}`] }),
};
