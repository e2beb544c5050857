// A `.proof` file: doc/sigsum-proof.md of sigsum/sigsum-go. Its parts are a leaf, a head and an inclusion proof.
import { concatBytes } from '@noble/hashes/utils.js';
import { checkSubmitter, failed } from '../../checks.js';
import { hashKey, portable, SIGNATURE_BYTES } from '../../crypto/primitives.js';
import { equalBytes, fromHex, toHex, toUtf8 } from '../../encoding.js';
import { FormatError, UsageError, within } from '../../errors.js';
import { HASH_BYTES, hashLeaf, portableSha256 } from '../../merkle/hash.js';
import type { GivenLeaf, ReadProof } from '../protocol.js';
import { readWhole } from '../v0/ascii.js';
import { isTreeHead, valuesOf } from './tree-head.js';

const LEAF_NAMESPACE = 'sigsum.org/v1/tree-leaf\0';

/** Also with something pasted before it, which its reader then points out. */
export const isSigsumProof = (text: string): boolean =>
  text.startsWith('version=') || (/^version=/m.test(text) && isTreeHead(text));

const parseLeafPart = (text: string) =>
  readWhole(text, (message) => {
    const version = message.number('version');
    if (version !== 1n && version !== 2n)
      throw new FormatError(`the proof has version ${version}, expected 1 or 2`);
    // Version 1 has two bytes of the checksum first, only as a hint.
    const [keyHash = '', signature = ''] = valuesOf(
      message.string('leaf'),
      version === 1n ? 3 : 2,
      'leaf',
    ).slice(-2);
    return {
      logKeyHash: message.bytes('log', HASH_BYTES),
      keyHash: fromHex(keyHash, HASH_BYTES, "the leaf's key hash"),
      signature: fromHex(signature, SIGNATURE_BYTES, "the leaf's signature"),
    };
  });

const parseInclusionPart = (text: string) =>
  readWhole(text, (message) => ({
    index: message.number('leaf_index'),
    path: message.bytesList('node_hash', HASH_BYTES),
  }));

export function readSigsumProof(text: string, { fileHash, submitterKeys }: GivenLeaf): ReadProof {
  if (!fileHash) throw new UsageError('a Sigsum proof needs `leaf`, with the file that was submitted');
  // The proof for a tree of one leaf has no last part.
  const [leafPart = '', head, inclusionPart = 'leaf_index=0', ...more] = text.trimEnd().split(/\n\n+/);
  if (head === undefined || !isTreeHead(head) || more.length > 0)
    throw new FormatError('expected a leaf, a head and an inclusion proof, with an empty line between each');
  const { logKeyHash, keyHash, signature } = within('the first part', () => parseLeafPart(`${leafPart}\n`));
  const { index, path } = within('the inclusion proof', () => parseInclusionPart(`${inclusionPart}\n`));
  const checksum = portableSha256(fileHash);
  const isSignedBy = (key: Uint8Array) =>
    equalBytes(hashKey(key), keyHash) &&
    portable.verifyEd25519(signature, concatBytes(toUtf8(LEAF_NAMESPACE), checksum), key);
  return {
    head: `${head}\n`,
    leafIn({ log }) {
      const checks = [checkSubmitter(checksum, submitterKeys, isSignedBy)];
      if (!log.keys.some(({ publicKey }) => equalBytes(hashKey(publicKey), logKeyHash)))
        checks.push(
          failed('log', `the proof names the log ${toHex(logKeyHash)}, and another has signed its head`),
        );
      return { leafHash: hashLeaf(concatBytes(checksum, signature, keyHash)), index, path, checks };
    },
  };
}
