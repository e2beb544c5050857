import { concatBytes } from '@noble/hashes/utils.js';
import { checkLength, toU64Bytes } from '../../encoding.js';
import { HASH_BYTES, type TreeHead } from '../../merkle/hash.js';

/** A tree head with the log's time, in seconds since 1970. */
export interface V0TreeHead extends TreeHead {
  timestamp: bigint;
}

/** The bytes that a v0 log and its witnesses both sign: 48 in st/v0, and in sigsum/v0 also the log's key hash. */
export const treeHeadMessage = (head: V0TreeHead, logKeyHash: Uint8Array = new Uint8Array()): Uint8Array =>
  concatBytes(
    toU64Bytes(head.timestamp, 'timestamp'),
    toU64Bytes(head.size, 'tree_size'),
    checkLength(head.root, HASH_BYTES, 'root_hash'),
    logKeyHash,
  );
