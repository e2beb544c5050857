// A new witness key starts from an old one's export. It takes the trees on trust, and none of the old key's signatures.
import { nowSeconds } from '../../lib/clock.js';
import { hashKey } from '../../lib/crypto/primitives.js';
import { fromHex, toHex } from '../../lib/encoding.js';
import { FormatError } from '../../lib/errors.js';
import { HASH_BYTES } from '../../lib/merkle/hash.js';
import type { HeadItem, ImportContext } from './items.js';

const hashOf = (publicKey: Uint8Array): string => toHex(hashKey(publicKey));

/** The old store may have cosigned since its export, so a key that it has used could cosign a fork here. */
export function checkKeysAreNew(header: { witness_key: string; keys: string[] }, known: ImportContext): void {
  const used = new Set([hashOf(fromHex(header.witness_key, HASH_BYTES, 'witness_key')), ...header.keys]);
  if (used.has(hashOf(known.witnessKey)))
    throw new FormatError(
      'this export is of a store that has used our key, and --as-pins is only for a new key',
    );
  for (const [setting, publicKey] of known.asPins ?? []) {
    if (used.has(hashOf(publicKey)))
      throw new FormatError(`the old witness has used our ${setting}; a new witness needs a new one`);
  }
}

/** Without `wasOurs`, so that it still needs a proof from any smaller `trusted_head`. */
export function asPin({ id, origin, head }: HeadItem): HeadItem {
  if (head.cosignature !== '')
    throw new FormatError(
      'this head has a cosignature by one of our keys, and --as-pins is only for new keys',
    );
  return {
    type: 'head',
    id,
    origin,
    head: { ...head, cosignedAt: nowSeconds(), trust: 'pinned' },
    history: [],
  };
}
