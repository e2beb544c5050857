// A `get-tree-head` reply (log.md of sigsum/sigsum). Its signatures are those of a checkpoint, without the names.
import { hashKey, SIGNATURE_BYTES } from '../../crypto/primitives.js';
import { equalBytes, fromDecimal, fromHex, toHex, toU64Bytes } from '../../encoding.js';
import { FormatError } from '../../errors.js';
import { HASH_BYTES } from '../../merkle/hash.js';
import { KeyType, type NoteKey, noteKey, onlyEd25519Key, type PublicKey } from '../../note/keys.js';
import { encodeSignature } from '../../note/note.js';
import { quote } from '../../text/quote.js';
import { type OpenedHead, openUnderAny, type TrustedLog } from '../protocol.js';
import { encodeCheckpointText, parseCheckpoint } from '../tlog/checkpoint.js';
import { cosignatureIn, openTrustedCheckpoint } from '../tlog/verify.js';
import { type AsciiField, AsciiMessage, readWhole } from '../v0/ascii.js';

/** An honest log lists one cosignature for each key. */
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

type TreeHeadReply = ReturnType<typeof parseTreeHead>;

/** The checkpoint that the reply stands for if `logKey` has signed it. */
export const noteOf = (reply: TreeHeadReply, logKey: NoteKey): string =>
  `${encodeCheckpointText(logKey.name, reply)}\n${encodeSignature(logKey, reply.signature)}`;

/** The reverse of `noteOf`. */
export function treeHeadOf(note: string): string {
  const { size, root, signatures } = parseCheckpoint(note);
  const signature = signatures.map((line): AsciiField => ['signature', line.signature]);
  return AsciiMessage.encode([['size', size], ['root_hash', root], ...signature]);
}

/** The cosignatures that have the hash of this witness key, as signature lines of a note. */
function signatureLinesBy(key: NoteKey, cosignatures: Cosignature[]): string {
  const hash = hashKey(key.publicKey);
  return cosignatures
    .filter(({ keyHash }) => equalBytes(keyHash, hash))
    .slice(0, MAX_BY_ONE_KEY)
    .map(({ time, signature }) => encodeSignature(key, time, signature))
    .join('');
}

/** As `signatureLinesBy`, from `cosignature=` lines. */
export const cosignaturesBy = (key: NoteKey, lines: string): string =>
  signatureLinesBy(key, new AsciiMessage(lines).strings('cosignature').map(parseCosignature));

export const sigsumOrigin = (publicKey: Uint8Array): string =>
  `sigsum.org/v1/tree/${toHex(hashKey(publicKey))}`;

/** The log that a key stands for when no origin is given: a vkey's name, or the Sigsum v1 log of a bare key. */
export const impliedOrigin = (key: PublicKey): string => key.name ?? sigsumOrigin(key.publicKey);

/** Throws unless the log has one key, and the origin that follows from it. */
export function keyOfSigsumLog({
  origin = '',
  keys,
}: {
  origin?: string;
  keys: readonly PublicKey[];
}): Uint8Array {
  const key = onlyEd25519Key(keys, 'sigsum/v1');
  if (origin === sigsumOrigin(key)) return key;
  throw new FormatError(`the Sigsum log of that key is ${sigsumOrigin(key)}, not ${quote(origin)}`);
}

export const sigsumKey = (publicKey: Uint8Array): NoteKey =>
  noteKey(sigsumOrigin(publicKey), KeyType.ed25519, publicKey);

function openUnder(logKey: NoteKey, reply: TreeHeadReply): OpenedHead {
  const note = noteOf(reply, logKey);
  return {
    ...openTrustedCheckpoint(note, [{ key: logKey }]),
    cosignatureBy({ publicKey, name = 'witness' }) {
      const key = noteKey(name, KeyType.ed25519Cosignature, publicKey);
      const cosigned = note + signatureLinesBy(key, reply.cosignatures);
      return cosignatureIn(parseCheckpoint(cosigned), key);
    },
  };
}

/** The reply does not name its log, so each key is tried. */
export function openTrustedTreeHead(text: string, logs: TrustedLog[]): OpenedHead {
  const reply = parseTreeHead(text);
  const keys = logs
    .filter(({ key, origin }) => origin === undefined || origin === sigsumOrigin(key.publicKey))
    .map(({ key }) => sigsumKey(key.publicKey));
  const open = (key: NoteKey) => openUnder(key, reply);
  return openUnderAny(keys, open, 'the head has no valid signature by the key of a given Sigsum log');
}
