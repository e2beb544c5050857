// Signed checkpoints one after another, as another witness's database gives them.

import type { Primitives } from '../../crypto/primitives.js';
import { badSignature, FormatError } from '../../errors.js';
import { encodeNote, joinLines } from '../../note/note.js';
import { quote } from '../../text/quote.js';
import { restoreWireText } from '../../text/saved.js';
import type { KnownKeys } from '../protocol.js';
import { originId, parseCheckpoint } from './checkpoint.js';
import { ownKeys } from './exported.js';
import { headSignedBy, oneForEachKey, TLOG } from './heads.js';
import { claimsOf, isTrue, latestTime, verifiedClaims } from './signatures.js';

/** It may have lost its dash on the way through a shell. */
const SIGNATURE_LINE = /^(— |\S{1,3} \S+ [A-Za-z0-9+/=]{88,}$)/;

const MAX_NOTE_LENGTH = 1024 * 1024;

/** No size is signed with a space after it. So if it has one, every line was padded on its way here. */
function restore(note: string): string {
  const isPadded = /^.*\n\d+[ \t]+\n/.test(note);
  const lines = note.split('\n').map((line) => (isPadded ? line.trimEnd() : line));
  return restoreWireText(lines.join('\n'));
}

/** Each note, and the number of its first line. Empty lines between them do not count. */
export function* splitNotes(lines: Iterable<string>): Generator<{ line: number; note: string }> {
  let [note, first, number] = ['', 0, 0];
  let part: 'text' | 'gap' | 'signatures' = 'text';
  let gap = '';
  for (const line of lines) {
    number++;
    const isSignature = SIGNATURE_LINE.test(line.trimEnd());
    if (part === 'gap') {
      // Unless a signature follows, a line of spaces is a part of the signed text.
      part = isSignature ? 'signatures' : 'text';
      note += isSignature ? '\n' : `${gap}\n`;
    }
    if (part === 'signatures' && !isSignature) {
      yield { line: first, note: restore(note) };
      [note, part] = ['', 'text'];
    }
    if (note === '' && line.trim() === '') continue;
    if (note === '') first = number;
    if (line === '') part = 'signatures';
    else if (line.trim() === '') [part, gap] = ['gap', line];
    if (part !== 'gap') note += `${part === 'signatures' ? line.trimEnd() : line}\n`;
    if (note.length > MAX_NOTE_LENGTH)
      throw new FormatError(`the checkpoint at line ${first} is larger than 1 MiB`);
  }
  if (note !== '') yield { line: first, note: restore(note) };
}

/** Its head, with the log's signature and ours. If the log's cannot be checked, that is only its tree. */
export function readDumpedCheckpoint(
  note: string,
  keysOf: (id: string) => KnownKeys,
  primitives: Primitives,
) {
  const checkpoint = parseCheckpoint(note);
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
