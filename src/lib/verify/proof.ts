// Checks that a leaf is in the tree of a cosigned head.

import { check } from '../checklist.js';
import { toHex } from '../encoding/hex.js';
import { verifyInclusion } from '../merkle/verify.js';
import type { GivenLeaf } from '../protocols/protocol.js';
import { formatOfProof } from '../protocols/table.js';
import { checkHead, type Findings } from './head.js';
import type { Policy } from './policy.js';

export function checkProof(text: string, policy: Policy, given: GivenLeaf): Findings {
  const proof = formatOfProof(text).readProof(text, given);
  const { checks, opened } = checkHead(proof.head, policy);
  const { leafHash, index, path, checks: leafChecks } = proof.leafIn(opened);
  const inclusion = check(
    'inclusion',
    verifyInclusion(leafHash, index, opened.head, path),
    `leaf ${index} has the hash ${toHex(leafHash)}`,
    `the proof does not lead from ${toHex(leafHash)} at index ${index} to the signed root; is it for another leaf or file?`,
  );
  return { checks: [...checks, inclusion, ...leafChecks], opened };
}
