// Checks that a leaf is in the tree of a cosigned head.
import { type Check, check, noted } from '../checklist.js';
import { toHex } from '../encoding/hex.js';
import { FormatError, within } from '../errors.js';
import { hashLeaf, type TreeHead } from '../merkle/hash.js';
import { verifyInclusion } from '../merkle/verify.js';
import { parseTlogProof } from '../protocols/tlog/proof.js';
import { endpoints } from '../protocols/v0/endpoints.js';
import { encodeLeaf, verifyLeaf } from '../protocols/v0/trunnel.js';
import { verifyHead } from './head.js';
import type { Policy } from './policy.js';

export const isV0Proof = (text: string): boolean => /^leaf_index=/m.test(text);

const checkInclusion = (leafHash: Uint8Array, index: bigint, tree: TreeHead, path: Uint8Array[]): Check =>
  check(
    'inclusion',
    verifyInclusion(leafHash, index, tree, path),
    `leaf ${index} has the hash ${toHex(leafHash)}`,
    `the proof does not lead from ${toHex(leafHash)} at index ${index} to the signed root`,
  );

export function verifyTlogProof(
  text: string,
  policy: Policy,
  leafHash: Uint8Array,
): ReturnType<typeof verifyHead> {
  const { index, path, note } = parseTlogProof(text);
  const { checks, opened } = verifyHead(note, policy);
  if (opened) checks.push(checkInclusion(leafHash, index, opened.head, path));
  return { checks, opened };
}

/** `text` is three of the log's replies, with empty lines between: a leaf, its inclusion proof and a head. */
export function verifyV0Proof(
  text: string,
  policy: Policy,
  submitterKey?: Uint8Array,
): ReturnType<typeof verifyHead> {
  const parts = text.trimEnd().split(/\n\n+/);
  const [leafText, proofText, headText] = ['checksum', 'leaf_index', 'root_hash'].map((key) =>
    parts.find((part) => `\n${part}`.includes(`\n${key}=`)),
  );
  if (parts.length !== 3 || new Set([leafText, proofText, headText, undefined]).size !== 4)
    throw new FormatError('expected a leaf, its inclusion proof and a head, with an empty line between each');
  const { checks, opened } = verifyHead(`${headText}\n`, policy);
  if (!opened || opened.log.protocol === 'tlog') return { checks };

  const { getLeaves, getInclusionProof } = endpoints(opened.log);
  const [leaf, another] = within('the leaf', () =>
    getLeaves.reply.decode(`${leafText}\n`, { startSize: 0n, endSize: 0n }),
  );
  if (!leaf || another) throw new FormatError('expected exactly one leaf');
  const leafHash = hashLeaf(encodeLeaf(leaf));
  const { leafIndex, path } = within('the inclusion proof', () =>
    getInclusionProof.reply.decode(`${proofText}\n`, { leafHash, treeSize: opened.head.size }),
  );
  const claim = `checksum ${toHex(leaf.checksum)}`;
  checks.push(
    checkInclusion(leafHash, leafIndex, opened.head, path),
    submitterKey
      ? check(
          'leaf signature',
          verifyLeaf(leaf, submitterKey),
          `the submitter signed ${claim}`,
          'it is not by the given key',
        )
      : noted('leaf signature', `not checked, as no submitter key was given; ${claim}`),
  );
  return { checks, opened };
}
