// A verifier's options, and the reading of those that say which leaf a proof must be for.

import { sha256 } from '@noble/hashes/sha2.js';
import { checkLength } from '../encoding.js';
import { FormatError, readingOptions } from '../errors.js';
import { HASH_BYTES } from '../merkle/hash.js';
import { bytes, isText, type Kind, text, textOrBytes, texts } from '../option-kinds.js';
import type { GivenLeaf } from '../protocols/protocol.js';
import { parseHash } from '../text/values.js';
import { keyLines, parseSubmitterKey } from './trust.js';
import type { EvidenceOptions, HeadOptions, ProofOptions } from './types.js';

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
  leaf: bytes,
  leafHash: textOrBytes,
  fileHash: textOrBytes,
  submitterKeys: texts,
};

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
