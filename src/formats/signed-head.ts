import type { TreeHead } from '../merkle/hash.js';
import { toHex } from './encoding.js';
import { FormatError } from './errors.js';
import { portable } from './primitives.js';
import type { V0Log, V0Protocol } from './v0/dialects.js';
import { decodeHead, encodeHead, type V0SignedHead } from './v0/heads.js';
import { encodeTreeHead } from './v0/trunnel.js';

export type Protocol = V0Protocol;

/** What it takes to recognise a log's signature. */
export type LogKeys = V0Log;

/** A head whose log signature has been checked, in terms that no longer depend on the protocol. */
export interface SignedHead extends TreeHead {
  protocol: Protocol;
  /** The log's own time in seconds, where its heads carry one. */
  timestamp: bigint | null;
  /** The head in the log's wire format, with the log's signatures and no others. */
  signed: string;
}

/** Safety rule 3: a log is its key, never its URL or label. */
export const logId = (log: LogKeys, primitives = portable): string => toHex(primitives.sha256(log.publicKey));

export function checkV0Head(log: V0Log, head: V0SignedHead, primitives = portable): SignedHead {
  if (!primitives.verifyEd25519(head.signature, encodeTreeHead(log, head), log.publicKey)) {
    throw new FormatError("the signature on the head is not the log's", 'bad_signature');
  }
  const { size, root, timestamp } = head;
  return { protocol: log.protocol, size, root, timestamp, signed: encodeHead(log, head) };
}

/** Reads a head in the log's wire format and checks the log's signature. Cosignatures are dropped. */
export const openHead = (log: LogKeys, text: string, primitives = portable): SignedHead =>
  checkV0Head(log, decodeHead(log, text), primitives);
