// The logs/v0 format of the witness network.

import type { Primitives } from '../../crypto/primitives.js';
import { toUtf8 } from '../../encoding.js';
import { FormatError, within } from '../../errors.js';
import type { LogAdapter } from '../../log.js';
import { decodeCheckedVkey, parseVkey } from '../../note/keys.js';
import { quote } from '../../text/quote.js';
import { refuseWebPage, UNREADABLE } from '../../text/saved.js';
import { TlogAdapter } from './adapter.js';
import { checkOrigin } from './checkpoint.js';

/** Safety rule 13. It has room for an ML-DSA key. */
export const MAX_ENTRY_BYTES = 8 * 1024;

export interface ListedLog {
  /** Where its entry starts. */
  line: number;
  /** Not yet checked: that is slow, and only a new log needs it. */
  vkey: string;
  origin: string;
  qpd: number;
  contact: string;
  /** Its lines have more than `MAX_ENTRY_BYTES`, and may have been cut. */
  isTooLarge: boolean;
}

function* contentLines(
  lines: Iterable<string>,
): Generator<{ number: number; line: string; content: string }, undefined> {
  let number = 0;
  for (const line of lines) {
    number++;
    const content = line.trim();
    if (content !== '' && !content.startsWith('#')) yield { number, line, content };
  }
}

function parseQpd(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) < 2 ** 31) return Number(text);
  throw new FormatError(`qpd is ${quote(text)}, expected a number from 1 to 2^31 - 1`);
}

/** Yields entries one by one, so that a long list need not be in memory twice. It may throw at any of them. */
export function* parseLogList(allLines: Iterable<string>): Generator<ListedLog> {
  const lines = contentLines(allLines);
  const header = lines.next().value?.content ?? '';
  refuseWebPage(header, 'a log list');
  if (header !== 'logs/v0') throw new FormatError('the list does not start with "logs/v0"');
  let next = lines.next().value;
  let bytes = 0;

  const isAt = (key: string) =>
    next?.content.startsWith(key) && /^[ \t]/.test(next.content.slice(key.length));
  function take<T>(key: string, parse: (value: string) => T): T {
    if (!next) throw new FormatError(`the list ends before its last log's ${key} line`);
    const { number, line, content } = next;
    bytes += toUtf8(line).length;
    if (!isAt(key)) throw new FormatError(`line ${number} is ${quote(content)}, expected "${key} …"`);
    if (key !== 'contact' && content.includes(UNREADABLE))
      throw new FormatError(`line ${number}: the text is not valid UTF-8; save it as UTF-8`);
    next = lines.next().value;
    return within(`line ${number}`, () => parse(content.slice(key.length).trim()));
  }

  while (next) {
    const line = next.number;
    bytes = 0;
    const vkey = take('vkey', String);
    const origin = isAt('origin')
      ? take('origin', (value) => checkOrigin(value, 'origin'))
      : vkey.slice(0, vkey.indexOf('+'));
    const qpd = take('qpd', parseQpd);
    const contact = take('contact', String);
    yield { line, vkey, origin, qpd, contact, isTooLarge: bytes > MAX_ENTRY_BYTES };
  }
}

/** A log from a list. Throws if a key is not valid. */
export const listedLog = (origin: string, vkeys: string[], primitives: Primitives): LogAdapter =>
  new TlogAdapter(
    origin,
    vkeys.map((vkey) => parseVkey(vkey, 'vkey', 'log', primitives)),
    primitives,
  );

/** As `listedLog`, for keys that it has accepted before. */
export const checkedListedLog = (origin: string, vkeys: string[], primitives: Primitives): LogAdapter =>
  new TlogAdapter(origin, vkeys.map(decodeCheckedVkey), primitives);
