// Parses and writes the notes of c2sp.org/signed-note. Quoted titles are its sections. Nothing is verified here.
import { concatBytes } from '@noble/hashes/utils.js';
import { decodeBase64, fromBase64, toBase64 } from '../encoding.js';
import { FormatError } from '../errors.js';

/** "Format": there should be a limit, of at least 16. */
export const MAX_SIGNATURES = 100;

export interface NoteSignature {
  name: string;
  keyId: Uint8Array;
  /** Empty, and so never valid, if its base64 is not canonical. */
  signature: Uint8Array;
  /** As it was written, with its newline. */
  line: string;
}

export interface Note {
  /** What is signed, with its last newline. */
  text: string;
  signatures: NoteSignature[];
}

/** "Format": not empty, and without spaces or plus signs. */
export const isKeyName = (name: string): boolean => /^[^\p{White_Space}+]+$/u.test(name);

/** "Format": valid UTF-8, with no ASCII control character but newline. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters that a note forbids
export const isNoteText = (text: string): boolean => !/[\0-\x09\x0b-\x1f\p{Cs}]/u.test(text);

/** "Signatures": `— <key name> base64(32-bit key ID || signature)`. */
function parseSignature(line: string, index: number): NoteSignature {
  const what = `signature line ${index + 1}`;
  const [dash, name = '', encoded, ...more] = line.split(' ');
  if (dash !== '—' || !isKeyName(name) || encoded === undefined || more.length > 0) {
    throw new FormatError(`${what} is not an em dash, a key name and base64, with one space between each`);
  }
  const canonical = decodeBase64(encoded);
  // Go's verifiers allow stray bits before the padding. So such a line is read as far as its key ID, to be ignored.
  const bytes = canonical ?? fromBase64(encoded.replace(/[A-Za-z0-9+/](?==)/, 'A'), what);
  if (bytes.length < 5) throw new FormatError(`${what} is too short to hold a key ID and a signature`);
  const signature = canonical?.subarray(4) ?? new Uint8Array();
  return { name, keyId: bytes.subarray(0, 4), signature, line: `${line}\n` };
}

export function parseNote(note: string): Note {
  if (!isNoteText(note)) throw new FormatError('the note contains a control character other than newline');
  // "Format": the last empty line separates the text from the signatures.
  const split = note.lastIndexOf('\n\n');
  if (split < 0) throw new FormatError('the note has no empty line before its signatures');
  const lines = note.slice(split + 2).split('\n');
  if (lines.pop() !== '') throw new FormatError('the note does not end in a newline');
  if (lines.length === 0 || lines.length > MAX_SIGNATURES) {
    throw new FormatError(
      `the note ends in ${lines.length} signature lines, expected 1 to ${MAX_SIGNATURES}`,
    );
  }
  return { text: note.slice(0, split + 1), signatures: lines.map(parseSignature) };
}

export const encodeSignature = (key: { name: string; id: Uint8Array }, ...signature: Uint8Array[]): string =>
  `— ${key.name} ${toBase64(concatBytes(key.id, ...signature))}\n`;

/** The text of a note that `parseNote` has accepted before. */
export const textOf = (note: string): string => note.slice(0, note.lastIndexOf('\n\n') + 1);

export const joinLines = (lines: NoteSignature[]): string => lines.map(({ line }) => line).join('');

export const encodeNote = ({ text, signatures }: Note): string => `${text}\n${joinLines(signatures)}`;
