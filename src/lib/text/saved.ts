import { scratchBytes } from '../encoding/bytes.js';
import { FormatError } from '../errors.js';

const encoder = new TextEncoder();
const strictDecoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export function toUtf8(text: string): Uint8Array {
  // Most text is ASCII, and then its length is known.
  const bytes = scratchBytes(text.length);
  return encoder.encodeInto(text, bytes).read === text.length ? bytes : encoder.encode(text);
}

/** Strict, and keeps a byte-order mark: the text encodes back to the same bytes. */
export function fromUtf8(bytes: Uint8Array): string {
  try {
    return strictDecoder.decode(bytes);
  } catch {
    throw new FormatError('the text is not valid UTF-8');
  }
}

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

/** Escapes what could steer a terminal or reorder a line. The escapes are valid inside a JSON string. */
export const printable = (text: string): string =>
  text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (character) =>
    character
      .split('')
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
      .join(''),
  );

/** A stranger's text, fit for an error message. */
export const quote = (text: string, limit = 80): string =>
  `"${printable(text.slice(0, limit))}${text.length > limit ? '…' : ''}"`;

/**
 * Undoes what saving does to the parts of a head or proof that no signature covers: blank space around it, and
 * the em dashes of its signature lines, which shells garble.
 */
export function restoreWireText(saved: string): string {
  const text = `${saved.replace(/^\n+/, '').trimEnd()}\n`;
  const split = text.lastIndexOf('\n\n') + 1;
  return text.slice(0, split) + text.slice(split).replace(/^\S{1,3}( \S+ \S+) *$/gm, '—$1');
}
