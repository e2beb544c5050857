// Checks the options that a caller gives one of the library's functions.

import { isBytes } from '@noble/hashes/utils.js';
import { UsageError } from './errors.js';
import type { RequestOptions } from './request.js';
import { quote } from './text/quote.js';

export interface Kind {
  name: string;
  fits(value: unknown): boolean;
}

export const isText = (value: unknown): boolean => typeof value === 'string';

export const text: Kind = { name: 'a string', fits: isText };
export const bytes: Kind = { name: 'a Uint8Array', fits: isBytes };
export const textOrBytes: Kind = {
  name: 'a string or a Uint8Array',
  fits: (value) => isText(value) || isBytes(value),
};
export const texts: Kind = {
  name: 'an array of strings',
  fits: (value) => Array.isArray(value) && Array.from(value).every(isText),
};
/** A timer takes any larger number for 1. */
export const milliseconds: Kind = {
  name: 'a number from 0 to 2^31 - 1',
  fits: (value) => typeof value === 'number' && value >= 0 && value < 2 ** 31,
};
export const callback: Kind = { name: 'a function', fits: (value) => typeof value === 'function' };

export const REQUEST_OPTIONS: Record<keyof RequestOptions, Kind> = {
  timeoutMs: milliseconds,
  maxBytes: { name: 'a number', fits: (value) => typeof value === 'number' },
  signal: { name: 'an AbortSignal', fits: (value) => value instanceof AbortSignal },
  send: callback,
};

/** JavaScript callers have no compiler, and an ignored option could mean a check that was not made. */
export function checkOptions(options: unknown, kinds: Record<string, Kind>, required: string[] = []): void {
  if (typeof options !== 'object' || options === null || isBytes(options))
    throw new UsageError('the options must be an object');
  for (const [name, value] of Object.entries(options)) {
    const kind = Object.hasOwn(kinds, name) ? kinds[name] : undefined;
    if (!kind)
      throw new UsageError(`${quote(name)} is not one of the options ${Object.keys(kinds).join(', ')}`);
    if (value !== undefined && !kind.fits(value)) throw new UsageError(`\`${name}\` must be ${kind.name}`);
  }
  const missing = required.find((name) => Reflect.get(options, name) === undefined);
  if (missing) throw new UsageError(`\`${missing}\` is missing`);
}
