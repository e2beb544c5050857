import { portable } from './crypto/primitives.js';
import { toHex } from './encoding/hex.js';
import { toUtf8 } from './encoding/utf8.js';
import { FormatError } from './errors.js';
import type { TreeHead } from './merkle/hash.js';
import { decodeCheckedVkey, encodeVkey, KeyType, type NoteKey, type TlogKeys } from './note/vkey.js';
import { type Checkpoint, parseCheckpoint } from './protocols/tlog/checkpoint.js';
import { namesKey, verifiedSignatures } from './protocols/tlog/signatures.js';
import type { V0Log, V0Protocol } from './protocols/v0/dialects.js';
import {
  decodeHead,
  encodeHead,
  encodeSigner,
  type V0CosignedHead,
  type V0SignedHead,
} from './protocols/v0/heads.js';
import { encodeTreeHead } from './protocols/v0/trunnel.js';
import { quote } from './text/quote.js';

export type Protocol = V0Protocol | 'tlog';

/** What it takes to recognise a log's signature. */
export type LogKeys = V0Log | TlogKeys;

/** A head whose log signature has been checked, in terms that no longer depend on the protocol. */
export interface SignedHead extends TreeHead {
  protocol: Protocol;
  /** The log's own time in seconds, where its heads carry one. */
  timestamp: bigint | null;
  /** The head in the log's wire format, with the log's signatures and no others. */
  signed: string;
  /** The other signature lines that it came with, if any. They are not checked, and never stored. */
  otherSignatures?: string;
}

export const originId = (origin: string, primitives = portable): string =>
  toHex(primitives.sha256(toUtf8(origin)));

/** Safety rule 3: a log is its key or its origin line, never its URL or label. */
export const logId = (log: LogKeys, primitives = portable): string =>
  log.protocol === 'tlog' ? originId(log.origin, primitives) : toHex(primitives.sha256(log.publicKey));

/** A log's keys as people write them. */
export const encodeLogKeys = (log: LogKeys): string[] =>
  log.protocol === 'tlog' ? log.keys.map(encodeVkey) : [toHex(log.publicKey)];

/** Those of a log's present and former keys that signed any of these heads. */
export function signingKeys(log: LogKeys, heads: SignedHead[], formerVkeys: string[] = []): string[] {
  if (log.protocol !== 'tlog') return encodeLogKeys(log);
  const lines = heads.flatMap(({ signed }) => parseCheckpoint(signed).signatures);
  const keys = [...log.keys, ...formerVkeys.map(decodeCheckedVkey)];
  return [...new Set(keys.filter((key) => lines.some((line) => namesKey(line, key))).map(encodeVkey))];
}

const coversText = ({ type }: NoteKey): boolean => type !== KeyType.mldsa;

/** Whether a cosignature on one head fits the other, whichever of the log's signature lines each has. */
export const isSameStatement = (a: SignedHead, b: SignedHead): boolean =>
  a.size === b.size && a.signed.split('\n\n')[0] === b.signed.split('\n\n')[0];

export function checkCheckpoint(log: TlogKeys, checkpoint: Checkpoint, primitives = portable): SignedHead {
  const { origin, size, root, text } = checkpoint;
  if (origin !== log.origin)
    throw new FormatError(
      `the checkpoint's origin is ${quote(origin)}, not ${quote(log.origin)}`,
      'bad_signature',
    );
  let lines = '';
  const verified = verifiedSignatures(checkpoint, log.keys, primitives);
  for (const { line } of verified.values()) lines += line;
  if (lines === '')
    throw new FormatError('the checkpoint has no signature by a key of its log', 'bad_signature');
  // Safety rule 12. ML-DSA does not cover extension lines, so anyone could have added them.
  if (![...verified.keys()].some(coversText) && text.split('\n').length > 4)
    throw new FormatError("no signature covers the checkpoint's extension lines", 'bad_signature');
  const head: SignedHead = { protocol: 'tlog', size, root, timestamp: null, signed: `${text}\n${lines}` };
  if (checkpoint.signatures.length === verified.size) return head;
  const own = new Set(verified.values());
  return {
    ...head,
    otherSignatures: checkpoint.signatures.map((each) => (own.has(each) ? '' : each.line)).join(''),
  };
}

export function checkV0Head(
  log: V0Log,
  head: V0SignedHead & Partial<V0CosignedHead>,
  primitives = portable,
): SignedHead {
  if (!primitives.verifyEd25519(head.signature, encodeTreeHead(log, head), log.publicKey)) {
    throw new FormatError("the signature on the head is not the log's", 'bad_signature');
  }
  const { size, root, timestamp, cosignatures = [] } = head;
  const checked = { protocol: log.protocol, size, root, timestamp, signed: encodeHead(log, head) };
  if (cosignatures.length === 0) return checked;
  return {
    ...checked,
    otherSignatures: cosignatures.map((each) => encodeSigner(log.protocol, each)).join(''),
  };
}

/** Reads a head in the log's wire format and checks the log's signature. */
export const openHead = (log: LogKeys, text: string, primitives = portable): SignedHead =>
  log.protocol === 'tlog'
    ? checkCheckpoint(log, parseCheckpoint(text), primitives)
    : checkV0Head(log, decodeHead(log, text), primitives);

/** Where a witness serves its cosigned head, below the log's id. */
export const cosignedPath = (protocol: Protocol): string =>
  protocol === 'tlog' ? 'checkpoint' : `${protocol}/get-tree-head-cosigned`;
