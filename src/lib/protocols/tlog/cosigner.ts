// c2sp.org/tlog-cosignature

import type { Primitives, Signer } from '../../crypto/primitives.js';
import { toHex } from '../../encoding/hex.js';
import { fromU64Bytes, toU64Bytes } from '../../encoding/u64.js';
import type { Cosigner } from '../../log.js';
import { encodeSignature, textOf } from '../../note/note.js';
import type { NoteKey } from '../../note/vkey.js';
import { parseCheckpoint } from './checkpoint.js';
import { claimsOf, cosignedMessage, isTrue } from './signatures.js';

/** `noteSigners` has the Ed25519 key `publicKey` under the witness's name, then its ML-DSA key if it has one. */
export const checkpointCosigner = (
  publicKey: Uint8Array,
  noteSigners: ReadonlyMap<NoteKey, Signer>,
  primitives: Primitives,
): Cosigner => ({
  publicKey,
  tag: [...noteSigners.keys()].map(({ id }) => toHex(id)).join(''),
  timestamped: true,
  async cosign({ signed, size, root }, time) {
    const [origin = ''] = signed.split('\n', 1);
    const checkpoint = { origin, size, root, text: textOf(signed) };
    let lines = '';
    for (const [key, signer] of noteSigners) {
      const message = cosignedMessage(key, checkpoint, time);
      if (message) lines += encodeSignature(key, toU64Bytes(time, 'the time'), await signer.sign(message));
    }
    return lines;
  },
  signsAlike: (a, b) => a.size === b.size && textOf(a.signed) === textOf(b.signed),
  findOwn({ signed, otherSignatures = '' }) {
    let [cosignature, time] = ['', 0n];
    for (const key of noteSigners.keys()) {
      if (!otherSignatures.includes(`— ${key.name} `)) continue;
      const checkpoint = parseCheckpoint(signed + otherSignatures);
      const [own] = claimsOf(checkpoint, [key]);
      if (!own || !isTrue(own, checkpoint, primitives)) continue;
      const { line, signature } = own.line;
      cosignature += line;
      if (fromU64Bytes(signature) > time) time = fromU64Bytes(signature);
    }
    return cosignature === '' ? undefined : { cosignature, time };
  },
});
