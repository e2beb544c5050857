// A v0 proof is three of the log's replies, with empty lines between: a leaf, its inclusion proof and a head.

import { FormatError, within } from '../../errors.js';
import { hashLeaf } from '../../merkle/hash.js';
import { UsageError } from '../../usage-error.js';
import type { GivenLeaf, ReadProof } from '../protocol.js';
import { checkSubmitter } from '../submitter.js';
import { V0Adapter } from './adapter.js';
import { endpoints } from './endpoints.js';
import { encodeLeaf, verifyLeaf } from './trunnel.js';

/** A checkpoint's extension lines may look like anything. */
export const isV0Proof = (text: string): boolean => /^leaf_index=/m.test(text) && !/^— /m.test(text);

export function readV0Proof(text: string, given: GivenLeaf): ReadProof {
  if (given.leafHash || given.fileHash)
    throw new UsageError('a v0 proof holds its leaf, and takes neither `leaf` nor a hash of it');
  const parts = text.trimEnd().split(/\n\n+/);
  const [leafText, proofText, headText] = ['checksum', 'leaf_index', 'root_hash'].map((key) =>
    parts.find((part) => `\n${part}`.includes(`\n${key}=`)),
  );
  if (parts.length !== 3 || new Set([leafText, proofText, headText, undefined]).size !== 4)
    throw new FormatError('expected a leaf, its inclusion proof and a head, with an empty line between each');
  return {
    head: `${headText}\n`,
    leafIn({ log, head }) {
      if (!(log instanceof V0Adapter)) throw new FormatError('a v0 leaf needs a v0 head');
      const { getLeaves, getInclusionProof } = endpoints(log);
      const [leaf, another] = within('the leaf', () =>
        getLeaves.reply.decode(`${leafText}\n`, { startSize: 0n, endSize: 0n }),
      );
      if (!leaf || another) throw new FormatError('expected exactly one leaf');
      const leafHash = hashLeaf(encodeLeaf(leaf));
      const { leafIndex, path } = within('the inclusion proof', () =>
        getInclusionProof.reply.decode(`${proofText}\n`, { leafHash, treeSize: head.size }),
      );
      return {
        leafHash,
        index: leafIndex,
        path,
        checks: [checkSubmitter(leaf.checksum, given.submitterKeys, (key) => verifyLeaf(leaf, key))],
      };
    },
  };
}
