// Text as people save it: UTF-8 or UTF-16, with any byte-order mark and line ending, perhaps with padded lines.
import { concatBytes, isBytes } from '@noble/hashes/utils.js';
import { toHex, toUtf8 } from '../encoding.js';
import { FormatError } from '../errors.js';

const MIB = 1024 * 1024;
const PIECE_BYTES = 64 * 1024;

/** For a head, a proof, a policy or a file of keys. */
export const MAX_TEXT_BYTES = MIB;

export const UNREADABLE = '\uFFFD';

/** Enough to recognise any of `PACKED_FORMATS`. */
const MAGIC_BYTES = 265;

// Each has a byte that no text has, but for bzip2, whose ten letters no text starts with.
const PACKED_FORMATS = [
  { is: 'compressed with gzip', unpack: 'gzip -dc FILE', magic: /^1f8b/ },
  { is: 'compressed with zstd', unpack: 'zstd -dc FILE', magic: /^(28b52ffd|5.2a4d18)/ },
  { is: 'compressed with xz', unpack: 'xz -dc FILE', magic: /^fd377a585a00/ },
  { is: 'compressed with bzip2', unpack: 'bzip2 -dc FILE', magic: /^425a683.(314159265359|177245385090)/ },
  { is: 'a zip archive', unpack: 'unzip -p FILE NAME', magic: /^504b(0304|0506|0708)/ },
  { is: 'a tar archive', unpack: 'tar -xOf FILE NAME', magic: /^.{514}7573746172(00|202000)/ },
];

/** Throws for a compressed file or an archive. The message suggests a command, which ends in `redirection`. */
export function refusePacked(start: Uint8Array, redirection = '> NEW'): void {
  const hex = toHex(start.subarray(0, MAGIC_BYTES));
  const kind = PACKED_FORMATS.find(({ magic }) => magic.test(hex));
  if (kind) throw new FormatError(`this is ${kind.is}, not text. Unpack it: ${kind.unpack} ${redirection}`);
}

export function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

const withoutBom = (text: string): string => text.replace(/^\uFEFF+/, '');

const unifyLineEnds = (text: string): string => text.replace(/\r\r?\n|\r/g, '\n');

/** Pieces of one size, however a pipe has cut them. The last is shorter, and may be empty. */
function* evenPieces(chunks: Iterable<Uint8Array>): Generator<Uint8Array> {
  let rest: Uint8Array = new Uint8Array();
  for (const chunk of chunks) {
    rest = rest.length > 0 ? concatBytes(rest, chunk) : chunk;
    for (; rest.length >= PIECE_BYTES; rest = rest.subarray(PIECE_BYTES)) yield rest.subarray(0, PIECE_BYTES);
  }
  yield rest;
}

/** A strict decoder does not say where it failed, so a lenient one runs beside it. Invalid text is cut there. */
function pieceDecoder(start: Uint8Array, isStrict: boolean) {
  refusePacked(start);
  const encoding = encodingOf(start);
  const strict = new TextDecoder(encoding, { fatal: true });
  const lenient = new TextDecoder(encoding);
  return (piece: Uint8Array, stream: boolean): { text: string; problem?: string } => {
    const text = lenient.decode(piece, { stream });
    try {
      if (isStrict) strict.decode(piece, { stream });
      return { text };
    } catch {
      const problem = `the text is not valid ${encoding.toUpperCase()}; save it as UTF-8`;
      return { text: text.slice(0, text.indexOf(UNREADABLE) + 1), problem };
    }
  };
}

/**
 * A file's lines, read piece by piece. One that is longer than `maxLength` is cut, somewhere past that. Unless it
 * `isStrict`, a byte that is not valid becomes `UNREADABLE`.
 */
export function* savedLines(
  chunks: Iterable<Uint8Array>,
  maxLength = Infinity,
  isStrict = true,
): Generator<string> {
  let decode: ReturnType<typeof pieceDecoder> | undefined;
  let line = '';
  let number = 1;
  let carried = '';
  for (const piece of evenPieces(chunks)) {
    const isFirst = decode === undefined;
    const hasMore = piece.length === PIECE_BYTES;
    decode ??= pieceDecoder(piece, isStrict);
    const decoded = decode(piece, hasMore);
    const text = isFirst ? withoutBom(decoded.text) : carried + decoded.text;
    // A carriage return's line feed may be in the next piece.
    carried = hasMore ? (/\r*$/.exec(text.slice(-2))?.[0] ?? '') : '';
    const [restOfLine, ...nextLines] = unifyLineEnds(text.slice(0, text.length - carried.length)).split('\n');
    if (line.length <= maxLength) line += restOfLine;
    for (const next of nextLines) {
      yield line;
      line = next;
      number++;
    }
    if (decoded.problem) throw new FormatError(`line ${number}: ${decoded.problem}`);
  }
  yield line;
}

/** A file's text, with "\n" for every line ending. */
export const decodeSavedText = (bytes: Uint8Array): string => [...savedLines([bytes])].join('\n');

/** As `decodeSavedText`, for a file whose comments may be in any code page. */
export const decodeCommented = (bytes: Uint8Array): string =>
  [...savedLines([bytes], Infinity, false)].join('\n');

/** For text that has failed to parse, or that never starts with a tag. */
export function refuseWebPage(text: string, wanted: string): void {
  if (/^\s*<[!?a-z]/i.test(text)) throw new FormatError(`this is a web page, not ${wanted}`);
}

export function checkSize(file: string | Uint8Array, maxBytes: number): void {
  // No character takes less than a byte, so a huge string need not be encoded.
  const bytes = typeof file === 'string' && file.length <= maxBytes ? toUtf8(file).length : file.length;
  if (bytes > maxBytes) throw new FormatError(`it is larger than the limit of ${maxBytes / MIB} MiB`);
}

/** A file that the library is given, as text or as bytes. */
export function savedText(file: string | Uint8Array, maxBytes: number, decode = decodeSavedText): string {
  if (typeof file !== 'string' && !isBytes(file))
    throw new FormatError("expected a file's content, as a string or a Uint8Array");
  checkSize(file, maxBytes);
  return typeof file === 'string' ? unifyLineEnds(withoutBom(file)) : decode(file);
}

/** As `decodeSavedText`, but allows the one byte that a legacy code page writes for a signature line's dash. */
export function decodeWithDashes(bytes: Uint8Array): string {
  try {
    return decodeSavedText(bytes);
  } catch (error) {
    // In JSON, the line break before the dash is an escape.
    const text = decodeCommented(bytes).replace(/(?<=\n|\\n)\uFFFD(?= )/g, '—');
    if (text.includes(UNREADABLE)) throw error;
    return text;
  }
}

/** Restores what no signature covers: the blank space around a head or proof, and dashes that a shell has garbled. */
export function restoreUnsignedParts(saved: string): string {
  const text = `${saved.replace(/^\n+/, '').trimEnd()}\n`;
  const split = text.lastIndexOf('\n\n') + 1;
  return text.slice(0, split) + text.slice(split).replace(/^\S{1,3}( \S+ \S+) *$/gm, '—$1');
}

/** As `restoreUnsignedParts`, after `trim` has been applied to each line. */
export const withoutPadding = (saved: string, trim = (line: string) => line.trim()): string =>
  restoreUnsignedParts(saved.split('\n').map(trim).join('\n'));

/**
 * Opens a head or proof whose lines may have been padded or indented. A signed line may really start or end with a
 * space, so spaces are removed only once `open` has thrown a `FormatError` for the text that has them.
 */
export function openAsSaved<T>(saved: string, open: (text: string) => T): T {
  const candidates = new Set([
    restoreUnsignedParts(saved),
    withoutPadding(saved, (line) => line.trimEnd()),
    withoutPadding(saved),
  ]);
  let lastError: unknown;
  for (const text of candidates) {
    try {
      return open(text);
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      lastError = error;
    }
  }
  throw lastError;
}
