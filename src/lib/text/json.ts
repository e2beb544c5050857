// JSON that every reader understands alike (I-JSON, RFC 7493), as signatures over it require.
import * as v from 'valibot';
import { FormatError, messageOf } from '../errors.js';
import { printable, quote } from './quote.js';
import { refuseWebPage } from './saved.js';

export const MAX_JSON_BYTES = 8 * 1024 * 1024;
const MAX_DEPTH = 64;

/** Stops at the first bad item: a complaint about each of millions would not fit in memory. */
export const listOf = <Item extends v.GenericSchema>(item: Item) =>
  v.config(v.array(item), { abortEarly: true });

/** Gives no line for a text of one line, which may be one of many in a file. */
function placeIn(text: string, index: number): string {
  const before = text.slice(0, index);
  const column = `column ${index - before.lastIndexOf('\n')}`;
  const hasLines = before.includes('\n') || text.trimEnd().includes('\n');
  return hasLines ? `line ${before.split('\n').length}, ${column}` : column;
}

/** The engine's message may quote the text, so it is escaped. */
function describeSyntaxError(text: string, error: unknown): string {
  if (text.trim() === '') return 'it is empty';
  const message = printable(messageOf(error));
  const position = /( in JSON)? at position (\d+)( \(line \d+ column \d+\))?$/.exec(message);
  if (!position) return message;
  return `at ${placeIn(text, Number(position[2]))}: ${message.slice(0, position.index)}`;
}

function significantDigits(number: string): string {
  const digits = number.replace(/e.*/i, '').replace(/\D/g, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return digits.slice(0, end).replace(/^0+/, '');
}

function checkNumber(literal: string): void {
  const value = Number(literal);
  if (
    Math.abs(value) > Number.MAX_SAFE_INTEGER &&
    significantDigits(literal) !== significantDigits(String(value))
  ) {
    throw new FormatError(`the integer ${quote(literal)} is too large, and would lose digits`);
  }
}

/** Refuses what `JSON.parse` accepts and I-JSON does not, and deep nesting. `text` must be valid JSON. */
function checkTokens(text: string): void {
  const open: Set<string>[] = [];
  const tokens = /[[\]{}":]|-?\d[\d.eE+-]*/g;
  let lastString = '';
  for (let match = tokens.exec(text); match; match = tokens.exec(text)) {
    const [token] = match;
    if (token === '"') {
      let end = match.index + 1;
      while (text[end] !== '"') end += text[end] === '\\' ? 2 : 1;
      tokens.lastIndex = end + 1;
      lastString = JSON.parse(text.slice(match.index, end + 1));
      if (/\p{Cs}/u.test(lastString)) throw new FormatError('a string in the JSON holds a lone surrogate');
    } else if (token === ':') {
      if (open.at(-1)?.has(lastString))
        throw new FormatError(
          `the JSON has a duplicate key, ${quote(lastString)}, at ${placeIn(text, match.index)}`,
        );
      open.at(-1)?.add(lastString);
    } else if (token === '{' || token === '[') {
      if (open.push(new Set()) > MAX_DEPTH)
        throw new FormatError(`the JSON is nested deeper than ${MAX_DEPTH} levels`);
    } else if (token === '}' || token === ']') open.pop();
    else checkNumber(token);
  }
}

export function parseJson(text: string): unknown {
  refuseWebPage(text, 'JSON');
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new FormatError(`this is not JSON: ${describeSyntaxError(text, error)}`);
  }
  checkTokens(text);
  return value;
}
