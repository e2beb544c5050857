// JavaScript callers have no compiler, and an option that was ignored could mean a check that was not made.
import { isBytes } from '@noble/hashes/utils.js';
import { quote } from '../text/quote.js';
import { UsageError } from '../usage-error.js';
import type { EvidenceOptions, HeadOptions, ProofOptions } from './types.js';

interface Kind {
  name: string;
  fits(value: unknown): boolean;
}

const isText = (value: unknown): boolean => typeof value === 'string';

const text: Kind = { name: 'a string', fits: isText };
const textOrBytes: Kind = {
  name: 'a string or a Uint8Array',
  fits: (value) => isText(value) || isBytes(value),
};
const texts: Kind = {
  name: 'an array of strings',
  fits: (value) => Array.isArray(value) && Array.from(value).every(isText),
};

export const EVIDENCE_OPTIONS: Record<keyof EvidenceOptions, Kind> = {
  policy: textOrBytes,
  logKeys: texts,
  origin: text,
};

export const HEAD_OPTIONS: Record<keyof HeadOptions, Kind> = {
  ...EVIDENCE_OPTIONS,
  witnesses: texts,
  threshold: { name: 'a number or a string', fits: (value) => isText(value) || typeof value === 'number' },
  protocol: text,
};

export const PROOF_OPTIONS: Record<keyof ProofOptions, Kind> = {
  ...HEAD_OPTIONS,
  leaf: { name: 'a Uint8Array', fits: isBytes },
  leafHash: textOrBytes,
  fileHash: textOrBytes,
  submitterKeys: texts,
};

export function checkOptions(options: unknown, kinds: Record<string, Kind>): void {
  if (typeof options !== 'object' || options === null || isBytes(options))
    throw new UsageError('the options must be an object, with `policy` or `logKeys`');
  for (const [name, value] of Object.entries(options)) {
    const kind = Object.hasOwn(kinds, name) ? kinds[name] : undefined;
    if (!kind)
      throw new UsageError(`${quote(name)} is not one of the options ${Object.keys(kinds).join(', ')}`);
    if (value !== undefined && !kind.fits(value)) throw new UsageError(`\`${name}\` must be ${kind.name}`);
  }
}
