import type { HeadFormat } from '../protocol.js';
import { tlogFormat } from '../tlog/format.js';
import { isSigsumProof, readSigsumProof } from './proof.js';
import { isTreeHead, keyOfSigsumLog, openTrustedTreeHead } from './tree-head.js';

/** Its heads are stored as checkpoints, but its own files write them as lines. */
export const sigsumFormat: HeadFormat = {
  ...tlogFormat,
  isHead: isTreeHead,
  isProof: isSigsumProof,
  openTrusted: openTrustedTreeHead,
  checkLog: keyOfSigsumLog,
  readProof: readSigsumProof,
};
