// Makes the cosignatures of c2sp.org/tlog-cosignature. messages.ts has the bytes that they sign.

import type { Primitives } from '../../crypto/primitives.js';
import { fromU64Bytes, toHex, toU64Bytes } from '../../encoding.js';
import { FormatError } from '../../errors.js';
import type { Cosigner, TimedSignature, WitnessKey } from '../../log.js';
import { KeyType, type NoteKey } from '../../note/keys.js';
import { encodeSignature, textOf } from '../../note/note.js';
import { parseCheckpoint } from './checkpoint.js';
import { cosignedMessage, subtreeMessage } from './messages.js';
import { isValidSignature, type KnownSignature, knownSignatures, latestTime } from './signatures.js';

type NoteSigners = ReadonlyMap<NoteKey, WitnessKey>;

/** "Format": the timestamp, then the signature. */
const lineOf = (key: NoteKey, { time, signature }: TimedSignature): string =>
  encodeSignature(key, toU64Bytes(time, 'the time'), signature);

function subtreeSigner(noteSigners: NoteSigners): Cosigner['cosignSubtree'] {
  const [key, signer] = [...noteSigners].find(([{ type }]) => type === KeyType.mldsa) ?? [];
  if (!key || !signer) return undefined;
  return async (note, subtree, path) => {
    const checkpoint = parseCheckpoint(note);
    // c2sp.org/tlog-witness, "sign-subtree": the timestamp must be zero.
    const message = subtreeMessage(key.name, checkpoint.origin, subtree, 0n);
    if (!message) throw new FormatError('the origin is too long for an ML-DSA signature');
    if ('sign' in signer) return lineOf(key, { time: 0n, signature: await signer.sign(message) });
    const own = knownSignatures(checkpoint, [key])[0]?.line.signature ?? new Uint8Array(8);
    const tree = { ...checkpoint, time: fromU64Bytes(own), signature: own.subarray(8) };
    return lineOf(key, await signer.cosignSubtree(key.name, subtree, tree, path));
  };
}

/** `noteSigners` has the Ed25519 key `publicKey` under the witness's name, then its ML-DSA key if it has one. */
export const checkpointCosigner = (
  publicKey: Uint8Array,
  noteSigners: NoteSigners,
  primitives: Primitives,
): Cosigner => ({
  publicKey,
  tag: [...noteSigners.keys()].map(({ id }) => toHex(id)).join(''),
  timestamped: true,
  async cosign({ signed, size, root }, time, proof) {
    const [origin = ''] = signed.split('\n', 1);
    const checkpoint = { origin, size, root, text: textOf(signed) };
    const all = { cosignature: '', time };
    for (const [key, signer] of noteSigners) {
      const message = cosignedMessage(
        key.type === KeyType.mldsa ? 'mldsa' : 'ed25519',
        key.name,
        checkpoint,
        time,
      );
      // An ML-DSA key cannot sign an origin of over 255 bytes.
      if (!message) continue;
      const made =
        'sign' in signer
          ? { time, signature: await signer.sign(message) }
          : await signer.cosignCheckpoint(key.name, signed, proof);
      all.cosignature += lineOf(key, made);
      all.time = made.time;
    }
    return all;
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
