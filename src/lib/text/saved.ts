// Text as people really save it.
import { FormatError } from '../errors.js';

export function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

/** A file as editors and shells save it: UTF-8 or UTF-16, with any byte-order mark and line ending. */
export function decodeSavedText(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return text.replace(/^\uFEFF+/, '').replace(/\r\r?\n|\r/g, '\n');
  } catch {
    throw new FormatError(`the text is not valid ${encoding.toUpperCase()}; save it as UTF-8`);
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
