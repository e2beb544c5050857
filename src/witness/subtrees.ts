// A part of a tree that we have cosigned says nothing new, so signing it moves no head.

import { equalBytes } from '../lib/encoding.js';
import { badSignature, isBadSignature } from '../lib/errors.js';
import type { VouchedTree } from '../lib/log.js';
import { sameTree, type TreeHead } from '../lib/merkle/hash.js';
import { type Subtree, verifySubtree } from '../lib/merkle/subtree.js';
import { keptOfSize } from './examine.js';
import type { WitnessedLog, WitnessParts } from './parts.js';
import { isNews, recall, refuseFork, takeUp } from './recall.js';
import type { Refusal } from './rules.js';

export interface SubtreeRequest {
  origin: string;
  /** The checkpoint as it came. It need not have the log's signature. */
  note: string;
  tree: VouchedTree;
  subtree: Subtree;
  path: readonly Uint8Array[];
}

export type SubtreeOutcome = { kind: 'cosigned'; cosignature: string } | ({ kind: 'refused' } & Refusal);

const mismatch = ({ size }: TreeHead): SubtreeOutcome => ({
  kind: 'refused',
  code: 'root_mismatch',
  message: `we hold another root for size ${size}`,
});

/** Safety rule 11. */
function recallTree(parts: WitnessParts, log: WitnessedLog, note: string, { size, root, time }: VouchedTree) {
  try {
    return recall(parts, log, log.adapter.open(note));
  } catch (error) {
    if (!isBadSignature(error)) throw error;
    const head = { protocol: log.adapter.format, size, root, timestamp: null, signed: '' };
    return takeUp(parts, log, head, { cosignature: '', time });
  }
}

export async function cosignSubtree(
  parts: WitnessParts,
  log: WitnessedLog,
  { origin, note, tree, subtree, path }: SubtreeRequest,
): Promise<SubtreeOutcome> {
  const { store, sha256 } = parts;
  const { cosigner } = log;
  if (!cosigner.cosignSubtree) throw new Error('no key of this witness signs subtrees');
  if (await isNews(store, log.id, tree)) await recallTree(parts, log, note, tree);
  await store.requireService();

  const kept = await keptOfSize(store, log.id, tree.size);
  if (kept && !sameTree(kept, tree)) return mismatch(kept);
  // The ML-DSA key goes by its own word or this store's, never by the other key's alone.
  if (!tree.bySubtreeKey && !kept?.cosigner)
    throw badSignature(
      `this store keeps no head of size ${tree.size} that it cosigned, so the checkpoint needs our ML-DSA cosignature`,
    );
  if (!verifySubtree(subtree, tree, path, sha256))
    return {
      kind: 'refused',
      code: 'bad_proof',
      message: 'the proof does not show that the subtree is in the tree',
    };
  // From the first leaf on, it is a head too.
  const prefix = subtree.start === 0n ? await keptOfSize(store, log.id, subtree.end) : undefined;
  if (prefix && !equalBytes(prefix.root, subtree.hash)) {
    if (!kept) await refuseFork(parts, log, tree, tree.time);
    return mismatch(prefix);
  }

  const cosignature = await cosigner.cosignSubtree(origin, subtree);
  // There is no commit to find out that another process has retired or refused the store.
  await store.check();
  return { kind: 'cosigned', cosignature };
}
