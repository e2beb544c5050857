// Checks a verifier's options, and reads those that say which leaf a proof must be for.

import { sha256 } from '@noble/hashes/sha2.js';
import { isBytes } from '@noble/hashes/utils.js';
import { checkLength } from '../encoding.js';
import { FormatError, readingOptions, UsageError } from '../errors.js';
import { HASH_BYTES } from '../merkle/hash.js';
import type { GivenLeaf } from '../protocols/protocol.js';
import { quote } from '../text/quote.js';
import { parseHash } from '../text/values.js';
import { keyLines, parseSubmitterKey } from './trust.js';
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
  witnesses: texts,
};

export const HEAD_OPTIONS: Record<keyof HeadOptions, Kind> = {
  ...EVIDENCE_OPTIONS,
  threshold: { name: 'a number or a string', fits: (value) => isText(value) || typeof value === 'number' },
  maxAge: { name: 'a string, such as "1h"', fits: isText },
  protocol: text,
};

export const PROOF_OPTIONS: Record<keyof ProofOptions, Kind> = {
  ...HEAD_OPTIONS,
  leaf: { name: 'a Uint8Array', fits: isBytes },
  leafHash: textOrBytes,
  fileHash: textOrBytes,
  submitterKeys: texts,
};

/** JavaScript callers have no compiler, and an ignored option could mean a check that was not made. */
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

function givenHash(hash: string | Uint8Array | undefined, what: string): Uint8Array | undefined {
  if (hash === undefined) return undefined;
  return typeof hash === 'string' ? parseHash(hash, what) : checkLength(hash, HASH_BYTES, what);
}

function hashesOf({ leaf, leafHash, fileHash }: ProofOptions): GivenLeaf {
  if (leaf === undefined)
    return { leafHash: givenHash(leafHash, '`leafHash`'), fileHash: givenHash(fileHash, '`fileHash`') };
  if (leafHash !== undefined || fileHash !== undefined)
    throw new FormatError('`leaf` takes the place of `leafHash` and `fileHash`');
  // `hashLeaf` would copy the leaf, which may be large.
  return { leafHash: sha256.create().update(Uint8Array.of(0)).update(leaf).digest(), fileHash: sha256(leaf) };
}

function givenKeys({ submitterKeys }: ProofOptions): Uint8Array[] | undefined {
  if (submitterKeys === undefined) return undefined;
  if (submitterKeys.length === 0) throw new FormatError('`submitterKeys` is empty');
  return keyLines(submitterKeys, '`submitterKeys`').map(({ line, what }) => parseSubmitterKey(line, what));
}

export const leafOf = (options: ProofOptions): GivenLeaf =>
  readingOptions(() => ({ submitterKeys: givenKeys(options), ...hashesOf(options) }));
