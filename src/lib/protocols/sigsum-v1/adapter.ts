import { portable, SIGNATURE_BYTES } from '../../crypto/primitives.js';
import { fromHex } from '../../encoding/hex.js';
import { fromUtf8 } from '../../encoding/utf8.js';
import type { Cosigner, SignedHead, WitnessKeys } from '../../log.js';
import { HASH_BYTES, hashLeaf } from '../../merkle/hash.js';
import { KeyType, type NoteKey, noteKey } from '../../note/vkey.js';
import { TlogAdapter } from '../tlog/adapter.js';
import type { Api } from '../tlog/api.js';
import { readWhole } from '../v0/ascii.js';
import { sigsumKey } from './origin.js';
import { convertTreeHead, cosignaturesBy, isTreeHead } from './tree-head.js';

export const sigsumApi: Api = {
  name: 'sigsum/v1',
  headPath: 'get-tree-head',
  proof: (server, oldSize, newSize) =>
    server.get(`get-consistency-proof/${oldSize}/${newSize}`, (reply) =>
      readWhole(fromUtf8(reply), (message) => message.bytesList('node_hash', HASH_BYTES)),
    ),
  firstLeaf: (server) =>
    server.get('get-leaves/0/1', (reply) => {
      // Its three values, end to end, are the leaf.
      const leaf = readWhole(fromUtf8(reply), (message) => message.string('leaf'));
      return hashLeaf(fromHex(leaf.replaceAll(' ', ''), 2 * HASH_BYTES + SIGNATURE_BYTES, 'leaf'));
    }),
};

/** A Sigsum v1 log is a tlog whose origin and key name follow from its key. It pushes checkpoints, but serves lines. */
export class SigsumAdapter extends TlogAdapter {
  readonly #key: NoteKey;

  constructor(publicKey: Uint8Array, primitives = portable) {
    const key = sigsumKey(publicKey);
    super(key.name, [key], primitives, sigsumApi);
    this.#key = key;
  }

  override open(text: string): SignedHead {
    if (!isTreeHead(text)) return super.open(text);
    const { note, cosignatures } = convertTreeHead(text, this.#key);
    return { ...super.open(note), otherSignatures: cosignatures || undefined };
  }

  /** Safety rule 11 holds for a cosignature that has our key's hash in place of our name, too. */
  override cosigner({ name, checkpointCosigner: cosigner }: WitnessKeys): Cosigner {
    const ourKey = noteKey(name, KeyType.ed25519Cosignature, cosigner.publicKey);
    return {
      ...cosigner,
      findOwn(head) {
        const lines = head.otherSignatures;
        if (!lines?.startsWith('cosignature=')) return cosigner.findOwn(head);
        return cosigner.findOwn({ ...head, otherSignatures: cosignaturesBy(ourKey, lines) });
      },
    };
  }
}
