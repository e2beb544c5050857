// Makes the cosignatures of c2sp.org/tlog-cosignature. messages.ts has the bytes that they sign.

import type { Primitives, Signer } from '../../crypto/primitives.js';
import { toHex, toU64Bytes } from '../../encoding.js';
import { FormatError } from '../../errors.js';
import type { Cosigner } from '../../log.js';
import { KeyType, type NoteKey } from '../../note/keys.js';
import { encodeSignature, textOf } from '../../note/note.js';
import { parseCheckpoint } from './checkpoint.js';
import { cosignedMessage, subtreeMessage } from './messages.js';
import { isValidSignature, type KnownSignature, knownSignatures, latestTime } from './signatures.js';

function subtreeSigner(noteSigners: ReadonlyMap<NoteKey, Signer>): Cosigner['cosignSubtree'] {
  const [key, signer] = [...noteSigners].find(([{ type }]) => type === KeyType.mldsa) ?? [];
  if (!key || !signer) return undefined;
  return async (origin, subtree) => {
    // c2sp.org/tlog-witness, "sign-subtree": the timestamp must be zero.
    const message = subtreeMessage(key.name, origin, subtree, 0n);
    if (!message) throw new FormatError('the origin is too long for an ML-DSA signature');
    return encodeSignature(key, toU64Bytes(0n, 'the time'), await signer.sign(message));
  };
}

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
      const message = cosignedMessage(
        key.type === KeyType.mldsa ? 'mldsa' : 'ed25519',
        key.name,
        checkpoint,
        time,
      );
      // "Format": the timestamp, then the signature. An ML-DSA key cannot sign an origin of over 255 bytes.
      if (message) lines += encodeSignature(key, toU64Bytes(time, 'the time'), await signer.sign(message));
    }
    return lines;
  },
  cosignSubtree: subtreeSigner(noteSigners),
  hasSameSignedBytes: (a, b) => a.size === b.size && textOf(a.signed) === textOf(b.signed),
  findOwn({ signed, otherSignatures = '' }) {
    const found: KnownSignature[] = [];
    for (const key of noteSigners.keys()) {
      if (!otherSignatures.includes(`— ${key.name} `)) continue;
      const checkpoint = parseCheckpoint(signed + otherSignatures);
      const [own] = knownSignatures(checkpoint, [key]);
      if (own && isValidSignature(own, checkpoint, primitives)) found.push(own);
    }
    if (found.length === 0) return undefined;
    return { cosignature: found.map(({ line }) => line.line).join(''), time: latestTime(found) };
  },
});
