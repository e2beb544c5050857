// Text as people really save it.
import { isBytes } from '@noble/hashes/utils.js';
import { FormatError } from '../errors.js';
import { refusePacked } from './packed.js';

const MIB = 1024 * 1024;

/** For a head, a proof, a policy or a file of keys. */
export const MAX_TEXT_BYTES = MIB;

export function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

export const invalidText = (encoding: string): string =>
  `the text is not valid ${encoding.toUpperCase()}; save it as UTF-8`;

export const unifyLineEnds = (text: string): string => text.replace(/\r\r?\n|\r/g, '\n');

const withPlainLines = (text: string): string => unifyLineEnds(text.replace(/^\uFEFF+/, ''));

/** A file as editors and shells save it: UTF-8 or UTF-16, with any byte-order mark and line ending. */
export function decodeSavedText(bytes: Uint8Array): string {
  refusePacked(bytes);
  const encoding = encodingOf(bytes);
  try {
    return withPlainLines(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch {
    throw new FormatError(invalidText(encoding));
  }
}

export function checkSize(file: string | Uint8Array, maxBytes: number): void {
  // No character takes less than a byte, so a huge string need not be encoded.
  if (
    file.length > maxBytes ||
    (typeof file === 'string' && new TextEncoder().encode(file).length > maxBytes)
  )
    throw new FormatError(`it is larger than the limit of ${maxBytes / MIB} MiB`);
}

/** A file that the library is given, as text or as bytes. */
export function savedText(file: string | Uint8Array, maxBytes: number, decode = decodeSavedText): string {
  if (typeof file !== 'string' && !isBytes(file))
    throw new FormatError("expected a file's content, as a string or a Uint8Array");
  checkSize(file, maxBytes);
  return typeof file === 'string' ? withPlainLines(file) : decode(file);
}

/** A legacy code page writes the dash of a signature line as one byte, which is no UTF-8. */
export function decodeWithDashes(bytes: Uint8Array): string {
  try {
    return decodeSavedText(bytes);
  } catch (error) {
    // In JSON, the line break before it is an escape.
    const text = withPlainLines(new TextDecoder().decode(bytes)).replace(/(?<=\n|\\n)\uFFFD(?= )/g, '—');
    if (text.includes('\uFFFD')) throw error;
    return text;
  }
}

/**
 * Undoes what saving does to the parts of a head or proof that no signature covers: blank space around it, and
 * the em dashes of its signature lines, which shells garble.
 */
export function restoreWireText(saved: string): string {
  const text = `${saved.replace(/^\n+/, '').trimEnd()}\n`;
  const split = text.lastIndexOf('\n\n') + 1;
  return text.slice(0, split) + text.slice(split).replace(/^\S{1,3}( \S+ \S+) *$/gm, '—$1');
}

/** As `restoreWireText`, and without the spaces around any line. A signed line may have had those. */
export const tidy = (text: string): string =>
  restoreWireText(
    text
      .split('\n')
      .map((line) => line.trim())
      .join('\n'),
  );
