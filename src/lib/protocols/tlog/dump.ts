// Signed checkpoints one after another, as another witness's database gives them.

import type { Primitives } from '../../crypto/primitives.js';
import { badSignature, FormatError } from '../../errors.js';
import { encodeNote, joinLines } from '../../note/note.js';
import { quote } from '../../text/quote.js';
import { MAX_TEXT_BYTES, openAsSaved } from '../../text/saved.js';
import type { KnownKeys } from '../protocol.js';
import { originId, parseCheckpoint } from './checkpoint.js';
import { ownKeys } from './exported.js';
import { headSignedBy, oneForEachKey, TLOG } from './heads.js';
import { claimsOf, isTrue, latestTime, verifiedClaims } from './signatures.js';

/** It may have lost its dash on the way through a shell. */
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
    note += `${line}\n`;
    previous = line;
    if (note.length > MAX_TEXT_BYTES)
      throw new FormatError(`the checkpoint at line ${first} is larger than 1 MiB`);
  }
  if (note !== '') yield { line: first, note };
}

/** Its head, with the log's signature and ours. If the log's cannot be checked, that is only its tree. */
export function readDumpedCheckpoint(
  note: string,
  keysOf: (id: string) => KnownKeys,
  primitives: Primitives,
) {
  const checkpoint = openAsSaved(note, parseCheckpoint);
  const { origin, size, root } = checkpoint;
  const id = originId(origin, primitives);
  const known = keysOf(id);
  const logKeys = known.log?.keys ?? [];
  const verified = verifiedClaims(checkpoint, [...logKeys, ...known.noteKeys], primitives);
  const byLog = verified.filter(({ key }) => logKeys.includes(key));
  // Under any other name than ours, a line that does not hold is somebody else's.
  const claimed = claimsOf(checkpoint, ownKeys(checkpoint, known, primitives));
  const own = oneForEachKey(claimed.filter((claim) => isTrue(claim, checkpoint, primitives)));
  if (known.log && byLog.length === 0 && own.length === 0)
    throw badSignature(
      `the checkpoint of ${quote(origin)} is signed neither by a key of that log nor by ours`,
    );
  const signed = byLog.length > 0 ? headSignedBy(byLog, checkpoint).signed : '';
  const cosignature = signed && joinLines(own.map(({ line }) => line));
  const head = { protocol: TLOG, size, root, timestamp: null, signed, cosignature };
  // Go's note package writes the line that it has verified first, and keeps any stranger's after it.
  const asVerified = encodeNote({ ...checkpoint, signatures: checkpoint.signatures.slice(0, 1) });
  return { id, origin, head, asVerified, cosignedAt: own.length > 0 ? latestTime(own) : undefined };
}
