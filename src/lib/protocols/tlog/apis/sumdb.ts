// The Go checksum database: golang.org/x/mod/sumdb/tlog.
import type { Api } from './api.js';
import { proofsFromTiles, tileName } from './tiles.js';

export const sumdb: Api = {
  name: 'sumdb',
  headPath: 'latest',
  ...proofsFromTiles({ height: 8, paths: (tile) => [`tile/8/${tileName(tile)}`] }),
};
