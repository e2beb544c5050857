import { FormatError } from '../errors.js';
import { scratchBytes } from './bytes.js';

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
