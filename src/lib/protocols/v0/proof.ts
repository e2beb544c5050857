// A v0 proof is three of the log's replies, with empty lines between: a leaf, its inclusion proof and a head.

import { type Check, check, noted } from '../../checklist.js';
import { toHex } from '../../encoding/hex.js';
import { FormatError, within } from '../../errors.js';
import { hashLeaf } from '../../merkle/hash.js';
import type { GivenLeaf, ReadProof } from '../protocol.js';
import { V0Adapter } from './adapter.js';
import { endpoints } from './endpoints.js';
import { encodeLeaf, type V0Leaf, verifyLeaf } from './trunnel.js';

export const isV0Proof = (text: string): boolean => /^leaf_index=/m.test(text);

function checkSubmitter(leaf: V0Leaf, key: Uint8Array | undefined): Check {
  const claim = `checksum ${toHex(leaf.checksum)}`;
  if (!key) return noted('leaf signature', `not checked, as no submitter key was given; ${claim}`);
  return check(
    'leaf signature',
    verifyLeaf(leaf, key),
    `the submitter signed ${claim}`,
    'it is not by the given key',
  );
}

export function readV0Proof(text: string, given: GivenLeaf): ReadProof | undefined {
  if (given.leafHash) return undefined;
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
      return { leafHash, index: leafIndex, path, checks: [checkSubmitter(leaf, given.submitterKey)] };
    },
  };
}
