// What `import` reads of checkpoints: our exports, a dump of another witness's database, and litewitness's list.

import * as v from 'valibot';
import type { Primitives } from '../../crypto/primitives.js';
import { fromBase64, fromDecimal, fromHex, toHex } from '../../encoding.js';
import { badSignature, FormatError } from '../../errors.js';
import { type EvidenceRecord, provesKind } from '../../forks/evidence.js';
import type { SignedHead } from '../../log.js';
import { HASH_BYTES } from '../../merkle/hash.js';
import { KeyType, type NoteKey, parseVkey } from '../../note/keys.js';
import { encodeNote, joinLines, type Note } from '../../note/note.js';
import { conform, parsed } from '../../text/fields.js';
import { listOf } from '../../text/json.js';
import { quote } from '../../text/quote.js';
import { MAX_TEXT_BYTES, openAsSaved } from '../../text/saved.js';
import type { ExportedHead, KnownKeys, ReadExport } from '../protocol.js';
import { logKeysIn, underEachName } from './bare-keys.js';
import { checkOrigin, originId, parseCheckpoint } from './checkpoint.js';
import {
  isValidSignature,
  knownSignatures,
  latestTime,
  oneForEachKey,
  TLOG,
  toSignedHead,
  verifyKnownSignatures,
} from './signatures.js';

/** Our Ed25519 keys are tried under each name in the note, as the witness may have had another. */
const ownKeys = (note: Note, { witnessKeys, noteKeys }: KnownKeys, primitives: Primitives): NoteKey[] => [
  ...witnessKeys.flatMap((publicKey) =>
    underEachName({ publicKey }, KeyType.ed25519Cosignature, note, primitives),
  ),
  ...noteKeys,
];

/** The log may have retired the key that signed it. */
export function readExportedCheckpoint(
  { log_id, signed, cosignature }: ExportedHead,
  known: KnownKeys,
  primitives: Primitives,
): ReadExport {
  const { log } = known;
  if (log && log.format !== TLOG) throw badSignature(`the log is not a ${TLOG} log`);
  const checkpoint = parseCheckpoint(signed + cosignature);
  if (originId(checkpoint.origin, primitives) !== log_id)
    throw badSignature("log_id is not that of the checkpoint's origin");
  // A log can choose a name and key ID that also select our key, so each side's lines are checked apart.
  const { signatures } = parseCheckpoint(signed);
  const byLog = { ...checkpoint, signatures };
  const byUs = { ...checkpoint, signatures: checkpoint.signatures.slice(signatures.length) };
  return {
    size: checkpoint.size,
    root: checkpoint.root,
    timestamp: null,
    logSigned: verifyKnownSignatures(byLog, logKeysIn(byLog, log?.keys ?? []), primitives).length > 0,
    cosigned: verifyKnownSignatures(byUs, ownKeys(byUs, known, primitives), primitives).length > 0,
  };
}

/**
 * Whether evidence from a store of format 1 shows a real fork, though `checkEvidence` fails it. Such a record may lack
 * the key that signed its first head, or have a head with unsigned extension lines.
 */
export function isValidFormat1Evidence(record: EvidenceRecord): boolean {
  if (record.protocol !== TLOG) return false;
  const keys = record.log_keys.map((vkey) => parseVkey(vkey, 'a log key', 'log'));
  const [stored, offered] = record.heads.map(({ signed, size, root_hash }) => {
    const read = parseCheckpoint(signed);
    const matchesRecord =
      originId(read.origin) === record.log_id &&
      `${read.size} ${toHex(read.root)}` === `${size} ${root_hash}`;
    const signers = verifyKnownSignatures(read, keys).length;
    return matchesRecord && { ...read, protocol: record.protocol, timestamp: null, signed, signers };
  });
  if (!stored || !offered || offered.signers === 0) return false;
  const path = record.proof.map((hash) => fromHex(hash, HASH_BYTES, 'the proof'));
  return provesKind(record.kind, stored, offered, path);
}

/** A shell may have garbled its dash. */
const SIGNATURE_LINE = /^(— |\S{1,3} \S+ [A-Za-z0-9+/=]{88,}$)/;

/** Each note, and the number of its first line. Blank lines between notes are skipped. */
export function* splitNotes(lines: Iterable<string>): Generator<{ line: number; note: string }> {
  let note = '';
  let first = 0;
  let number = 0;
  let previous = '';
  let inSignatures = false;
  for (const line of lines) {
    number++;
    const isSignature = SIGNATURE_LINE.test(line.trimEnd());
    if (inSignatures && !isSignature) {
      yield { line: first, note };
      note = '';
      inSignatures = false;
    }
    if (note === '' && line.trim() === '') continue;
    if (note === '') first = number;
    // A line of spaces is a padded empty line if a signature follows it. Otherwise it is a part of the signed text.
    const followsBlankLine = note !== '' && previous.trim() === '';
    if (isSignature && followsBlankLine) note = `${note.slice(0, -previous.length - 1)}\n`;
    inSignatures ||= line === '' || (isSignature && followsBlankLine);
    note += `${inSignatures ? line.trimEnd() : line}\n`;
    previous = line;
    if (note.length > MAX_TEXT_BYTES)
      throw new FormatError(`the checkpoint at line ${first} is larger than 1 MiB`);
  }
  if (note !== '') yield { line: first, note };
}

/** A dumped note's head, with the log's signature and ours. Without a key of the log, it has only a size and root. */
export function readDumpedCheckpoint(
  note: string,
  keysOf: (id: string) => KnownKeys,
  primitives: Primitives,
) {
  const checkpoint = openAsSaved(note, parseCheckpoint);
  const { origin, size, root } = checkpoint;
  const id = originId(origin, primitives);
  const known = keysOf(id);
  const logKeys = logKeysIn(checkpoint, known.log?.keys ?? []);
  const verified = verifyKnownSignatures(checkpoint, [...logKeys, ...known.noteKeys], primitives);
  const byLog = verified.filter(({ key }) => logKeys.includes(key));
  // Under any other name than ours, a line that does not verify is somebody else's.
  const maybeOwn = knownSignatures(checkpoint, ownKeys(checkpoint, known, primitives));
  const own = oneForEachKey(maybeOwn.filter((each) => isValidSignature(each, checkpoint, primitives)));
  if (known.log && byLog.length === 0 && own.length === 0)
    throw badSignature(
      `the checkpoint of ${quote(origin)} is signed neither by a key of that log nor by ours`,
    );
  const signed = byLog.length > 0 ? toSignedHead(byLog, checkpoint).signed : '';
  const cosignature = signed && joinLines(own.map(({ line }) => line));
  const head = { protocol: TLOG, size, root, timestamp: null, signed, cosignature };
  // Go's note package writes the line that it has verified first, and keeps any stranger's after it.
  const asVerified = encodeNote({ ...checkpoint, signatures: checkpoint.signatures.slice(0, 1) });
  return { id, origin, head, asVerified, cosignedAt: own.length > 0 ? latestTime(own) : undefined };
}

const lineSchema = v.object({
  origin: parsed(checkOrigin),
  size: v.pipe(v.number(), v.transform(String), parsed(fromDecimal)),
  root_hash: parsed((text, what) => fromBase64(text, what, HASH_BYTES)),
  // Earlier releases write [null] for none.
  keys: v.nullish(listOf(v.nullable(v.string())), []),
  bastions: v.nullish(listOf(v.string()), []),
});

/** A line of litewitness's `witnessctl list-logs`. Its head has no signature to check. */
export function readLitewitnessLine(value: unknown) {
  const { origin, size, root_hash: root, keys, bastions } = conform(lineSchema, value);
  const head: SignedHead = { protocol: TLOG, size, root, timestamp: null, signed: '' };
  return { origin, vkeys: keys.filter((key) => key !== null), bastions, head };
}
