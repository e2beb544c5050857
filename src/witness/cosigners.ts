import { hashKey, portable, type Signer } from '../lib/crypto/primitives.js';
import { equalBytes } from '../lib/encoding/bytes.js';
import { toHex } from '../lib/encoding/hex.js';
import { fromU64Bytes, toU64Bytes } from '../lib/encoding/u64.js';
import type { SignedHead } from '../lib/log.js';
import { encodeSignature } from '../lib/note/note.js';
import type { NoteKey } from '../lib/note/vkey.js';
import { parseCheckpoint } from '../lib/protocols/tlog/checkpoint.js';
import { cosignedMessage, namesKey, signatureHolds } from '../lib/protocols/tlog/signatures.js';
import { DIALECTS, type V0Log } from '../lib/protocols/v0/dialects.js';
import { decodeHead, encodeSigner } from '../lib/protocols/v0/heads.js';
import { encodeTreeHead, signTreeHead } from '../lib/protocols/v0/trunnel.js';

/** Signs heads in one protocol's way. Only `Witness` calls it. */
export interface Cosigner {
  /** Differs whenever the keys do, so that a head is cosigned again after they change. */
  tag: string;
  /** The hash of a key whose cosignatures do not name the log, and which may therefore serve only one. */
  exclusiveKey?: string;
  /** Whether its cosignatures carry our time, so that an unchanged head is worth signing again. */
  timestamped: boolean;
  cosign(head: SignedHead, time: bigint): Promise<string>;
  /** Our valid lines among a head's other signatures. It checks one for each key, however many claim to be ours. */
  findOwn(head: SignedHead): { cosignature: string; time: bigint } | undefined;
}

export function v0Cosigner(log: V0Log, signer: Signer, primitives = portable): Cosigner {
  const keyHash = hashKey(signer.publicKey);
  return {
    tag: toHex(keyHash).slice(0, 16),
    exclusiveKey: DIALECTS[log.protocol].headNamesLog ? undefined : toHex(keyHash),
    timestamped: false,
    async cosign({ size, root, timestamp }) {
      if (timestamp === null) throw new TypeError('a v0 head has a timestamp');
      const signature = await signTreeHead(log, { size, root, timestamp }, signer);
      return encodeSigner(log.protocol, { signature, keyHash });
    },
    findOwn({ signed, otherSignatures = '' }) {
      const head = decodeHead(log, signed + otherSignatures);
      const own = head.cosignatures.find((each) => equalBytes(each.keyHash, keyHash));
      if (!own || !primitives.verifyEd25519(own.signature, encodeTreeHead(log, head), signer.publicKey))
        return undefined;
      // It has no time of ours, but we cosign only heads that are fresh.
      return { cosignature: encodeSigner(log.protocol, own), time: head.timestamp };
    },
  };
}

export const tlogCosigner = (signers: ReadonlyMap<NoteKey, Signer>, primitives = portable): Cosigner => ({
  tag: [...signers.keys()].map(({ id }) => toHex(id)).join(''),
  timestamped: true,
  async cosign({ signed, size, root }, time) {
    const origin = signed.slice(0, signed.indexOf('\n'));
    const checkpoint = { origin, size, root, text: signed.slice(0, signed.indexOf('\n\n') + 1) };
    let lines = '';
    for (const [key, signer] of signers) {
      const message = cosignedMessage(key, checkpoint, time);
      if (message) lines += encodeSignature(key, toU64Bytes(time, 'the time'), await signer.sign(message));
    }
    return lines;
  },
  findOwn({ signed, otherSignatures = '' }) {
    let [cosignature, time] = ['', 0n];
    for (const key of signers.keys()) {
      if (!otherSignatures.includes(`— ${key.name} `)) continue;
      const checkpoint = parseCheckpoint(signed + otherSignatures);
      const own = checkpoint.signatures.find((line) => namesKey(line, key));
      if (!own || !signatureHolds(key, checkpoint, own.signature, primitives)) continue;
      cosignature += own.line;
      if (fromU64Bytes(own.signature) > time) time = fromU64Bytes(own.signature);
    }
    return cosignature === '' ? undefined : { cosignature, time };
  },
});
