// The sign-subtree request of c2sp.org/tlog-witness.

import type { Primitives } from '../../crypto/primitives.js';
import { fromBase64 } from '../../encoding/base64.js';
import { fromDecimal } from '../../encoding/u64.js';
import { badSignature, FormatError } from '../../errors.js';
import type { CosignedTree } from '../../log.js';
import { HASH_BYTES } from '../../merkle/hash.js';
import { isSubtree, type Subtree } from '../../merkle/subtree.js';
import { KeyType, type NoteKey } from '../../note/vkey.js';
import { parseRequestProof, splitAtCheckpoint } from './add-checkpoint.js';
import type { Checkpoint } from './checkpoint.js';
import { oneForEachKey } from './heads.js';
import { claimsOf, falseClaim, isTrue, latestTime } from './signatures.js';

export function parseSignSubtree(body: string): {
  subtree: Subtree;
  path: Uint8Array[];
  checkpoint: Checkpoint;
} {
  const [, first, last] = /^subtree (\S+) (\S+)\n/.exec(body) ?? [];
  if (!first || !last) throw new FormatError('the body does not start with "subtree <start> <end>"');
  const {
    lines: [, hash = '', ...proof],
    checkpoint,
  } = splitAtCheckpoint(body);
  const subtree = {
    start: fromDecimal(first, "the subtree's start"),
    end: fromDecimal(last, "the subtree's end"),
    hash: fromBase64(hash, "the subtree's hash", HASH_BYTES),
  };
  if (!isSubtree(subtree)) throw new FormatError(`[${first}, ${last}) is not a subtree`);
  if (subtree.end > checkpoint.size) throw new FormatError("the subtree ends past the checkpoint's size");
  return { subtree, path: parseRequestProof(proof), checkpoint };
}

/** Throws unless one of the witness's own keys has cosigned the checkpoint, and no line of theirs is false. */
export function openOwnCheckpoint(
  checkpoint: Checkpoint,
  ownKeys: NoteKey[],
  primitives: Primitives,
): CosignedTree {
  // One line for each key, so that a stranger cannot buy many checks with old cosignatures.
  const claims = oneForEachKey(claimsOf(checkpoint, ownKeys));
  if (claims.length === 0) throw badSignature('the checkpoint has no cosignature by this witness');
  for (const claim of claims) if (!isTrue(claim, checkpoint, primitives)) throw falseClaim(claim);
  return {
    size: checkpoint.size,
    root: checkpoint.root,
    time: latestTime(claims),
    bySubtreeKey: claims.some(({ key }) => key.type === KeyType.mldsa),
  };
}
