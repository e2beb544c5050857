// The text of a checkpoint: c2sp.org/tlog-checkpoint, "Note text".

import { fromBase64, fromDecimal, toBase64, toHex, toUtf8 } from '../../encoding.js';
import { FormatError } from '../../errors.js';
import { HASH_BYTES, portableSha256, type TreeHead } from '../../merkle/hash.js';
import { isNoteText, type Note, parseNote } from '../../note/note.js';
import { quote } from '../../text/quote.js';

/** A checkpoint as read: its signatures are not yet verified. */
export interface Checkpoint extends Note, TreeHead {
  origin: string;
}

export function checkOrigin(origin: string, what: string): string {
  if (origin !== '' && isNoteText(origin) && !origin.includes('\n')) return origin;
  throw new FormatError(`${what} is ${quote(origin)}, expected one line of text`);
}

export function parseCheckpoint(note: string): Checkpoint {
  const { text, signatures } = parseNote(note);
  const lines = text.slice(0, -1).split('\n');
  const [origin, size, root] = lines;
  // "Note text": at least three lines, of which none is empty. Any after the third are extension lines.
  if (!origin || !size || !root || lines.includes('')) {
    throw new FormatError(
      'a checkpoint has an origin, a size and a root hash, and no empty line before the last',
    );
  }
  return {
    origin,
    // "Note text": decimal without leading zeros, and base64.
    size: fromDecimal(size, 'the tree size'),
    root: fromBase64(root, 'the root hash', HASH_BYTES),
    text,
    signatures,
  };
}

export const encodeCheckpointText = (origin: string, { size, root }: TreeHead): string =>
  `${origin}\n${size}\n${toBase64(root)}\n`;

/** A log's id: the SHA-256 of its origin, in hex. */
export const originId = (origin: string, { sha256 } = { sha256: portableSha256 }): string =>
  toHex(sha256(toUtf8(origin)));

export const hasExtensionLines = ({ text }: Checkpoint): boolean => text.split('\n').length > 4;
