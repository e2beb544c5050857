// From a verifier's options to the leaf that a proof must be for.
import { sha256 } from '@noble/hashes/sha2.js';
import { checkLength } from '../encoding/bytes.js';
import { FormatError } from '../errors.js';
import { HASH_BYTES } from '../merkle/hash.js';
import type { GivenLeaf } from '../protocols/protocol.js';
import { parseHash } from '../text/values.js';
import { readingOptions } from '../usage-error.js';
import { keyLines, parseSubmitterKey } from './keys.js';
import type { ProofOptions } from './types.js';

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
