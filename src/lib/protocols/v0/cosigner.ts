// A v0 cosignature is an Ed25519 signature on the same bytes that the log has signed.
import { hashKey, type Primitives } from '../../crypto/primitives.js';
import { equalBytes, toHex } from '../../encoding.js';
import type { Cosigner, WitnessKey } from '../../log.js';
import { DIALECTS, type V0Log } from './dialects.js';
import { decodeHead, encodeSigner } from './heads.js';
import { encodeTreeHead } from './trunnel.js';

export function v0Cosigner(log: V0Log, signer: WitnessKey, primitives: Primitives): Cosigner {
  const keyHash = hashKey(signer.publicKey);
  const { headNamesLog: namesLog } = DIALECTS[log.protocol];
  return {
    publicKey: signer.publicKey,
    tag: toHex(keyHash).slice(0, 16),
    // Safety rule 4: the bytes of an st/v0 head name no log, so its cosignature would fit any.
    exclusiveKey: namesLog ? undefined : toHex(keyHash),
    timestamped: false,
    async cosign({ size, root, timestamp }, time, proof) {
      if (timestamp === null) throw new TypeError('a v0 head has a timestamp');
      const head = { size, root, timestamp };
      const { signature } =
        'sign' in signer
          ? { signature: await signer.sign(encodeTreeHead(log, head)) }
          : await signer.cosignV0({ ...head, logKeyHash: hashKey(log.publicKey), namesLog }, proof);
      return { cosignature: encodeSigner(log.protocol, { signature, keyHash }), time };
    },
    hasSameSignedBytes: (a, b) => a.signed === b.signed,
    findOwn({ signed, otherSignatures = '' }) {
      const head = decodeHead(log, signed + otherSignatures);
      const own = head.cosignatures.find((each) => equalBytes(each.keyHash, keyHash));
      if (!own || !primitives.verifyEd25519(own.signature, encodeTreeHead(log, head), signer.publicKey))
        return undefined;
      // A v0 cosignature has no time. The head's is close to it, as we cosign only fresh heads.
      return { cosignature: encodeSigner(log.protocol, own), time: head.timestamp };
    },
  };
}
