// A part of a tree that we have cosigned says nothing new, so signing it moves no head.

import { badSignature } from '../lib/errors.js';
import type { VouchedTree } from '../lib/log.js';
import { sameTree } from '../lib/merkle/hash.js';
import { type Subtree, verifySubtree } from '../lib/merkle/subtree.js';
import { keptOfSize } from './examine.js';
import type { WitnessedLog, WitnessParts } from './parts.js';
import { isNews, takeUp } from './recall.js';
import type { Refusal } from './rules.js';

export interface SubtreeRequest {
  origin: string;
  tree: VouchedTree;
  subtree: Subtree;
  path: readonly Uint8Array[];
}

export type SubtreeOutcome = { kind: 'cosigned'; cosignature: string } | ({ kind: 'refused' } & Refusal);

export async function cosignSubtree(
  parts: WitnessParts,
  log: WitnessedLog,
  { origin, tree, subtree, path }: SubtreeRequest,
): Promise<SubtreeOutcome> {
  const { store, sha256 } = parts;
  const { cosigner } = log;
  if (!cosigner.cosignSubtree) throw new Error('no key of this witness signs subtrees');
  const { size, root, time } = tree;

  // Safety rule 11.
  if (isNews(tree, await store.head(log.id))) {
    const head = { protocol: log.adapter.format, size, root, timestamp: null, signed: '' };
    await takeUp(parts, log, head, { cosignature: '', time });
  }
  await store.requireService();

  const kept = await keptOfSize(store, log.id, size);
  if (kept && !sameTree(kept, tree))
    return { kind: 'refused', code: 'root_mismatch', message: `we hold another root for size ${size}` };
  // Whoever could forge the one key's signature must not gain the other's by that.
  if (!kept?.cosignature && !tree.bySubtreeKey)
    throw badSignature(
      `we keep no cosigned head of size ${size}, so the checkpoint needs our ML-DSA cosignature`,
    );
  if (!verifySubtree(subtree, tree, path, sha256))
    return {
      kind: 'refused',
      code: 'bad_proof',
      message: 'the proof does not show that the subtree is in the tree',
    };

  const cosignature = await cosigner.cosignSubtree(origin, subtree);
  // There is no commit to find out that another process has retired or refused the store.
  await store.check();
  return { kind: 'cosigned', cosignature };
}
