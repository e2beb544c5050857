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

/** No signature covers the spaces that saving may have added. */
export const trimLines = (text: string): string =>
  text
    .split('\n')
    .map((line) => line.trimEnd())
    .join('\n');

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

/** The checkpoint that the reply stands for if `logKey` has signed it, and its `cosignature=` lines. */
export const convertTreeHead = (text: string, logKey: NoteKey) =>
  readWhole(trimLines(text), (message) => {
    const tree = { size: message.number('size'), root: message.bytes('root_hash', HASH_BYTES) };
    const signature = encodeSignature(logKey, message.bytes('signature', SIGNATURE_BYTES));
    const lines = message.strings('cosignature');
    lines.forEach(parseCosignature);
    return {
      note: `${encodeCheckpointText(logKey.name, tree)}\n${signature}`,
      cosignatures: lines.map((line) => `cosignature=${line}\n`).join(''),
    };
  });

/** The `cosignature=` lines that have the hash of this witness key, as signature lines of a note. */
export function cosignaturesBy(key: NoteKey, lines: string): string {
  const hash = hashKey(key.publicKey);
  return new AsciiMessage(lines)
    .strings('cosignature')
    .map(parseCosignature)
    .filter(({ keyHash }) => equalBytes(keyHash, hash))
    .slice(0, MAX_BY_ONE_KEY)
    .map(({ time, signature }) => encodeSignature(key, time, signature))
    .join('');
}
