// A `get-tree-head` reply (log.md of sigsum/sigsum). Its signatures are those of a checkpoint, without the names.

import { hashKey, SIGNATURE_BYTES } from '../../crypto/primitives.js';
import { equalBytes } from '../../encoding/bytes.js';
import { fromHex } from '../../encoding/hex.js';
import { fromDecimal, toU64Bytes } from '../../encoding/u64.js';
import { FormatError } from '../../errors.js';
import { HASH_BYTES } from '../../merkle/hash.js';
import { encodeSignature } from '../../note/note.js';
import type { NoteKey } from '../../note/vkey.js';
import { encodeCheckpointText } from '../tlog/checkpoint.js';
import { AsciiMessage, readWhole } from '../v0/ascii.js';

/** An honest log has one. */
const MAX_BY_ONE_KEY = 8;

export const isTreeHead = (text: string): boolean => /^size=/m.test(text) && !/^— /m.test(text);

/** The values of a line that has several. */
export function valuesOf(line: string, count: number, what: string): string[] {
  const values = line.split(' ');
  if (values.length !== count)
    throw new FormatError(`${what} has ${values.length} values, expected ${count}`);
  return values;
}

function parseCosignature(line: string) {
  const [keyHash = '', time = '', signature = ''] = valuesOf(line, 3, 'a cosignature');
  return {
    keyHash: fromHex(keyHash, HASH_BYTES, "a cosignature's key hash"),
    time: toU64Bytes(fromDecimal(time, "a cosignature's time"), 'the time'),
    signature: fromHex(signature, SIGNATURE_BYTES, 'a cosignature'),
  };
}

type Cosignature = ReturnType<typeof parseCosignature>;

/** A reply as read: it does not say whose its signature is. */
export const parseTreeHead = (text: string) =>
  readWhole(text, (message) => ({
    size: message.number('size'),
    root: message.bytes('root_hash', HASH_BYTES),
    signature: message.bytes('signature', SIGNATURE_BYTES),
    lines: message.strings('cosignature'),
    cosignatures: message.strings('cosignature').map(parseCosignature),
  }));

export type TreeHeadReply = ReturnType<typeof parseTreeHead>;

/** The checkpoint that the reply stands for if `logKey` has signed it. */
export const noteOf = (reply: TreeHeadReply, logKey: NoteKey): string =>
  `${encodeCheckpointText(logKey.name, reply)}\n${encodeSignature(logKey, reply.signature)}`;

/** That checkpoint, and the reply's `cosignature=` lines. */
export function convertTreeHead(text: string, logKey: NoteKey) {
  const reply = parseTreeHead(text);
  return {
    note: noteOf(reply, logKey),
    cosignatures: reply.lines.map((line) => `cosignature=${line}\n`).join(''),
  };
}

/** The cosignatures that have the hash of this witness key, as signature lines of a note. */
export function signatureLinesBy(key: NoteKey, cosignatures: Cosignature[]): string {
  const hash = hashKey(key.publicKey);
  return cosignatures
    .filter(({ keyHash }) => equalBytes(keyHash, hash))
    .slice(0, MAX_BY_ONE_KEY)
    .map(({ time, signature }) => encodeSignature(key, time, signature))
    .join('');
}

/** The same, of `cosignature=` lines. */
export const cosignaturesBy = (key: NoteKey, lines: string): string =>
  signatureLinesBy(key, new AsciiMessage(lines).strings('cosignature').map(parseCosignature));
