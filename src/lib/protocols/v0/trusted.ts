// v0 heads under the keys that a verifier brings.

import { hashKey, type Primitives, portable } from '../../crypto/primitives.js';
import { equalBytes } from '../../encoding/bytes.js';
import { toHex } from '../../encoding/hex.js';
import { badSignature, isBadSignature } from '../../errors.js';
import type { PublicKey } from '../../public-key.js';
import type { OpenedHead, TrustedLog } from '../protocol.js';
import { V0Adapter } from './adapter.js';
import type { V0Protocol } from './dialects.js';
import { checkV0Head, decodeHead } from './heads.js';
import { encodeTreeHead } from './trunnel.js';

/** The dialect in which a text is a head, if it is one. Only an st/v0 head has a key hash without a cosignature. */
export function dialectOf(text: string): V0Protocol | undefined {
  // A checkpoint's extension lines may look like anything.
  if (!/^tree_size=/m.test(text) || /^— /m.test(text)) return undefined;
  return /^key_hash=/m.test(text) && !/^cosignature=/m.test(text) ? 'st/v0' : 'sigsum/v0';
}

function openUnder(log: V0Adapter, text: string, primitives: Primitives): OpenedHead {
  const read = decodeHead(log, text);
  function isCosignedBy({ publicKey: witnessKey }: PublicKey): boolean {
    const hash = hashKey(witnessKey);
    const named = read.cosignatures.filter(({ keyHash }) => equalBytes(keyHash, hash));
    // A stranger must not be able to buy many checks by repeating a line.
    const distinct = new Map(named.map(({ signature }) => [toHex(signature), signature]));
    const holds = (signature: Uint8Array) =>
      primitives.verifyEd25519(signature, encodeTreeHead(log, read), witnessKey);
    if ([...distinct.values()].every(holds)) return named.length > 0;
    throw badSignature('its cosignature does not verify');
  }
  return { log, head: checkV0Head(log, read, primitives), isCosignedBy };
}

export function openTrustedV0Head(
  protocol: V0Protocol,
  text: string,
  logs: TrustedLog[],
  primitives = portable,
): OpenedHead {
  for (const { key } of logs) {
    try {
      return openUnder(new V0Adapter(protocol, key.publicKey), text, primitives);
    } catch (error) {
      if (!isBadSignature(error)) throw error;
    }
  }
  throw badSignature('the head has no valid signature by a given log key');
}
