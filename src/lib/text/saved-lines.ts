// The lines of a file however it was saved, without holding all of it.
import { concatBytes } from '@noble/hashes/utils.js';
import { FormatError } from '../errors.js';
import { refusePacked } from './packed.js';
import { encodingOf, invalidText, unifyLineEnds } from './saved.js';

/** A line keeps its whole piece in memory, and one wide character doubles the size of that. */
const PIECE_BYTES = 64 * 1024;

/** Pieces of one size, whatever a pipe or a server made of them. The last is shorter, and may be empty. */
function* evenPieces(chunks: Iterable<Uint8Array>): Generator<Uint8Array> {
  let rest: Uint8Array = new Uint8Array();
  for (const chunk of chunks) {
    rest = rest.length > 0 ? concatBytes(rest, chunk) : chunk;
    for (; rest.length >= PIECE_BYTES; rest = rest.subarray(PIECE_BYTES)) yield rest.subarray(0, PIECE_BYTES);
  }
  yield rest;
}

/** A strict decoder does not say where it failed, so a lenient one runs beside it to show the place. */
function pieceDecoder(start: Uint8Array) {
  refusePacked(start);
  const encoding = encodingOf(start);
  const strict = new TextDecoder(encoding, { fatal: true });
  const lenient = new TextDecoder(encoding);
  return (piece: Uint8Array, stream: boolean): { text: string; fault?: string } => {
    const text = lenient.decode(piece, { stream });
    try {
      strict.decode(piece, { stream });
      return { text };
    } catch {
      return { text: text.slice(0, text.indexOf('\uFFFD') + 1), fault: invalidText(encoding) };
    }
  };
}

/** The lines that `decodeSavedText` would give. One that is longer than `maxLength` is cut, somewhere past that. */
export function* savedLines(chunks: Iterable<Uint8Array>, maxLength = Infinity): Generator<string> {
  let decode: ReturnType<typeof pieceDecoder> | undefined;
  let [line, number] = ['', 1];
  let returns = '';
  for (const piece of evenPieces(chunks)) {
    const isFirst = decode === undefined;
    const hasMore = piece.length === PIECE_BYTES;
    decode ??= pieceDecoder(piece);
    const { text: decoded, fault } = decode(piece, hasMore);
    const text = isFirst ? decoded.replace(/^\uFEFF+/, '') : returns + decoded;
    // The next piece may start with their line feed.
    returns = hasMore ? (/\r*$/.exec(text.slice(-2))?.[0] ?? '') : '';
    const parts = unifyLineEnds(text.slice(0, text.length - returns.length)).split('\n');
    for (const [index, part] of parts.entries()) {
      if (index > 0) {
        yield line;
        line = '';
        number++;
      }
      if (line.length <= maxLength) line += part;
    }
    if (fault) throw new FormatError(`line ${number}: ${fault}`);
  }
  yield line;
}
