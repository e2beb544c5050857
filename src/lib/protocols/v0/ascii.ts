import { checkU64, fromDecimal, fromHex, toHex } from '../../encoding.js';
import { FormatError } from '../../errors.js';
import { quote } from '../../text/quote.js';

/** One line of a message. Numbers are written in decimal, bytes in lower-case hex. */
export type AsciiField = readonly [key: string, value: string | bigint | Uint8Array];

// Go's parser, which the logs use, allows leading zeros.
const readNumber = (text: string, key: string): bigint => fromDecimal(text.replace(/^0+(?=.)/, ''), key);

function writeValue(key: string, value: AsciiField[1]): string {
  if (value instanceof Uint8Array) return toHex(value);
  return typeof value === 'bigint' ? String(checkU64(value, key)) : value;
}

/** A v0 body: `key=value` lines in any order, where a repeated key is a list. */
export class AsciiMessage {
  readonly #values = new Map<string, string[]>();
  readonly #read = new Set<string>();

  static encode(fields: Iterable<AsciiField>): string {
    let text = '';
    for (const [key, value] of fields) {
      const written = writeValue(key, value);
      if (!/^[^=\n]+$/.test(key) || written.includes('\n')) {
        throw new FormatError(`${quote(key)} and its value do not fit on one key=value line`);
      }
      text += `${key}=${written}\n`;
    }
    return text;
  }

  constructor(text: string) {
    const lines = text.split('\n');
    if (lines.pop() !== '') throw new FormatError('the last line does not end in a newline');
    // Logs end some replies with an empty line.
    if (lines.at(-1) === '') lines.pop();
    for (const [index, line] of lines.entries()) {
      const split = line.indexOf('=');
      if (split < 1) throw new FormatError(`line ${index + 1} is ${quote(line)}, expected key=value`);
      const key = line.slice(0, split);
      const values = this.#values.get(key) ?? [];
      values.push(line.slice(split + 1));
      this.#values.set(key, values);
    }
  }

  /** Every value of a key, in order; none if it is absent. */
  strings(key: string): string[] {
    this.#read.add(key);
    return [...(this.#values.get(key) ?? [])];
  }

  /** The value of a key that must occur once. */
  string(key: string): string {
    const [value, ...more] = this.strings(key);
    if (value === undefined) throw new FormatError(`${key} is missing`);
    if (more.length > 0) throw new FormatError(`${key} occurs ${more.length + 1} times, expected once`);
    return value;
  }

  number(key: string): bigint {
    return readNumber(this.string(key), key);
  }

  numbers(key: string): bigint[] {
    return this.strings(key).map((text) => readNumber(text, key));
  }

  bytes(key: string, length: number): Uint8Array {
    return fromHex(this.string(key), length, key);
  }

  bytesList(key: string, length: number): Uint8Array[] {
    return this.strings(key).map((text) => fromHex(text, length, key));
  }

  /** Throws if the message has a key that no getter asked for. */
  rejectUnread(): void {
    for (const key of this.#values.keys()) {
      if (!this.#read.has(key)) throw new FormatError(`${quote(key)} does not belong in this message`);
    }
  }
}

/** The API document spells the key `error`; the logs write `Error`. */
export const encodeErrorReply = (text: string): string =>
  AsciiMessage.encode([['Error', text.replaceAll('\n', ' ')]]);

/** Reads a message that must have exactly the keys that `read` asks for. */
export function readWhole<T>(text: string, read: (message: AsciiMessage) => T): T {
  const message = new AsciiMessage(text);
  const value = read(message);
  message.rejectUnread();
  return value;
}

/** Turns the lists of several repeated keys into one list of records. */
export function zip<Row extends object>(columns: { [K in keyof Row]: Row[K][] }): Row[] {
  const entries = Object.entries<unknown[]>(columns);
  const lengths = entries.map(([, values]) => values.length);
  if (new Set(lengths).size > 1) {
    throw new FormatError(`keys that belong together occur ${lengths.join(', ')} times`);
  }
  return Array.from(
    { length: lengths[0] ?? 0 },
    (_, row) => Object.fromEntries(entries.map(([name, values]) => [name, values[row]])) as Row,
  );
}
