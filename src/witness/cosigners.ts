import { toHex } from '../formats/encoding.js';
import type { Signer } from '../formats/primitives.js';
import type { SignedHead } from '../formats/signed-head.js';
import { DIALECTS, type V0Log } from '../formats/v0/dialects.js';
import { encodeSigner } from '../formats/v0/heads.js';
import { hashKey, signTreeHead } from '../formats/v0/trunnel.js';

/** Signs heads in one protocol's way. Only `Witness` calls it. */
export interface Cosigner {
  /** Differs whenever the keys do, so that a head is cosigned again after they change. */
  tag: string;
  /** The hash of a key whose cosignatures do not name the log, and which may therefore serve only one. */
  exclusiveKey?: string;
  cosign(head: SignedHead, time: bigint): Promise<string>;
}

export function v0Cosigner(log: V0Log, signer: Signer): Cosigner {
  const keyHash = hashKey(signer.publicKey);
  return {
    tag: toHex(keyHash).slice(0, 16),
    exclusiveKey: DIALECTS[log.protocol].headNamesLog ? undefined : toHex(keyHash),
    async cosign({ size, root, timestamp }) {
      if (timestamp === null) throw new TypeError('a v0 head has a timestamp');
      const signature = await signTreeHead(log, { size, root, timestamp }, signer);
      return encodeSigner(log.protocol, { signature, keyHash });
    },
  };
}
