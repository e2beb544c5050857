// Sigsum v1: its API, its adapter and its `[[log]]` table.

import * as v from 'valibot';
import { type Primitives, portable, SIGNATURE_BYTES } from '../../crypto/primitives.js';
import { fromHex, fromUtf8 } from '../../encoding.js';
import type { Cosigner, SignedHead, WitnessKeys } from '../../log.js';
import { HASH_BYTES, hashLeaf } from '../../merkle/hash.js';
import { KeyType, type NoteKey, noteKey } from '../../note/keys.js';
import { parsed } from '../../text/fields.js';
import { withoutPadding } from '../../text/saved.js';
import { ed25519Key, type Protocol, polling, pullFrom } from '../protocol.js';
import { TlogAdapter } from '../tlog/adapter.js';
import { type Api, parseLogUrl } from '../tlog/apis/api.js';
import { readWhole } from '../v0/ascii.js';
import {
  cosignaturesBy,
  isTreeHead,
  keyOfSigsumLog,
  noteOf,
  parseTreeHead,
  sigsumKey,
  treeHeadOf,
} from './tree-head.js';

const sigsumApi: Api = {
  name: 'sigsum/v1',
  headPath: 'get-tree-head',
  // No signature covers the reply's spaces or line ends.
  headIn: (reply) => withoutPadding(reply),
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

/** As the log serves cosignatures, and not as a witness does. */
const isInOwnLines = (otherSignatures: string): boolean => otherSignatures.startsWith('cosignature=');

/** A Sigsum v1 log is a tlog whose origin and key name follow from its key. It pushes checkpoints, but serves lines. */
class SigsumAdapter extends TlogAdapter {
  readonly #key: NoteKey;

  constructor(publicKey: Uint8Array, primitives = portable) {
    const key = sigsumKey(publicKey);
    super(key.name, [key], primitives, sigsumApi);
    this.#key = key;
  }

  override open(text: string): SignedHead {
    if (!isTreeHead(text)) return super.open(text);
    const reply = parseTreeHead(text);
    const cosignatures = reply.lines.map((line) => `cosignature=${line}\n`).join('');
    return { ...super.open(noteOf(reply, this.#key)), otherSignatures: cosignatures || undefined };
  }

  asServed({ signed, otherSignatures = '' }: SignedHead): string {
    return (isInOwnLines(otherSignatures) ? treeHeadOf(signed) : signed) + otherSignatures;
  }

  /** Safety rule 11: also finds our cosignature where it has our key's hash in place of our name. */
  override cosigner({ name, checkpointCosigner: cosigner }: WitnessKeys): Cosigner {
    const ourKey = noteKey(name, KeyType.ed25519Cosignature, cosigner.publicKey);
    return {
      ...cosigner,
      findOwn(head) {
        const { otherSignatures: lines = '' } = head;
        if (!isInOwnLines(lines)) return cosigner.findOwn(head);
        return cosigner.findOwn({ ...head, otherSignatures: cosignaturesBy(ourKey, lines) });
      },
    };
  }
}

const settings = (primitives: Primitives) => ({
  ...polling,
  public_key: ed25519Key(primitives),
  url: v.optional(parsed((text, what) => parseLogUrl(text, what, sigsumApi))),
});

export const sigsumV1: Protocol<ReturnType<typeof settings>> = {
  name: sigsumApi.name,
  settings,
  identifiedBy: 'public_key',
  configure(table, primitives) {
    const adapter = new SigsumAdapter(table.public_key, primitives);
    return { adapter, name: adapter.origin, pull: pullFrom(table.url, table) };
  },
  logOf({ origin, keys, url }) {
    const adapter = new SigsumAdapter(keyOfSigsumLog({ origin, keys }));
    return { adapter, url: url && parseLogUrl(url, "the log's URL", sigsumApi) };
  },
};
