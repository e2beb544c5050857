import type { HeadFormat } from '../protocol.js';
import { parseCheckpoint } from './checkpoint.js';
import { readExportedCheckpoint } from './import.js';
import { TLOG } from './signatures.js';
import { openTrustedCheckpoint, readTlogProof } from './verify.js';

export const tlogFormat: HeadFormat = {
  name: TLOG,
  cosignedPath: 'checkpoint',
  originOf: (signed) => parseCheckpoint(signed).origin,
  openTrusted: openTrustedCheckpoint,
  readProof: readTlogProof,
  readExported: readExportedCheckpoint,
};
