// Android's newer binary transparency logs: the Pixel log's head, and the Go checksum database's tiles.
import type { Api } from './api.js';
import { pixel } from './pixel.js';
import { sumdb } from './sumdb.js';

export const android: Api = { ...sumdb, name: 'android', headPath: pixel.headPath };
