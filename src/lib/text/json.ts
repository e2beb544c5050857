// JSON that every reader understands alike (I-JSON, RFC 7493), as signatures over it require.
import * as v from 'valibot';
import { FormatError } from '../errors.js';
import { describeFault, placeIn } from './json-fault.js';
import { quote } from './quote.js';

export const MAX_JSON_BYTES = 8 * 1024 * 1024;
const MAX_DEPTH = 64;

/** Stops at the first bad item: a complaint about each of millions would not fit in memory. */
export const listOf = <Item extends v.GenericSchema>(item: Item) =>
  v.config(v.array(item), { abortEarly: true });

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

/** Finds what `JSON.parse` lets pass in text that it has accepted. */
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
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw new FormatError(`this is not JSON: ${describeFault(text)}`);
  }
  checkTokens(text);
  return value;
}
