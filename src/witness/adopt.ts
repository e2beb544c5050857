// Safety rule 9: the one place where a log's head moves without being cosigned. It moves only forward, to a head
// from an import, to a pin, to the signer's tree, or to a head that already has our cosignature.

import { toHex } from '../lib/encoding.js';
import { sameTree, type TreeHead } from '../lib/merkle/hash.js';
import { isFalselyEmpty } from '../lib/merkle/verify.js';
import type { WitnessedLog } from './parts.js';
import { pinAhead, steadyTime } from './rules.js';
import { type CosignedHead, type Store, type StoredHead, storedHeadOfSize } from './store.js';

/** A head, with those that led to it, oldest first. Any cosignature on them is ours, and has been verified. */
export interface Candidate {
  id: string;
  head: CosignedHead;
  history?: CosignedHead[];
  pin?: TreeHead;
  /** Then it needs no proof from a smaller pin: the store that exported it had passed that pin. */
  fromOwnExport?: boolean;
  /** The operator takes the risk, or our cosignature on it was verified but is not stored. */
  needsNoProof?: boolean;
}

export type Adoption =
  | { kind: 'moves'; last: StoredHead | undefined }
  /** Ours is the same or larger. It is `compared` if we have kept a head of that size. */
  | { kind: 'stays'; compared: boolean }
  | { kind: 'conflict'; size: bigint; ours: string; theirs: string }
  | { kind: 'bad_empty_root' }
  | { kind: 'unproven'; from: bigint };

/** Makes a head the log's, if `checkAdoption` allows that. */
export async function adopt(store: Store, candidate: Candidate): Promise<Adoption> {
  for (;;) {
    const adoption = await checkAdoption(store, candidate);
    if (adoption.kind !== 'moves') return adoption;
    const { last } = adoption;
    const earlier = (candidate.history ?? []).filter(({ size }) => !last || size > last.size);
    const head = { ...candidate.head, cosignedAt: steadyTime(last?.cosignedAt, candidate.head.cosignedAt) };
    if (await store.restore(candidate.id, last, earlier, head)) return adoption;
  }
}

/** What `adopt` would do. It writes nothing. */
export async function checkAdoption(store: Store, candidate: Candidate): Promise<Adoption> {
  const { head, history = [], pin } = candidate;
  // RFC 6962, 2.1.
  if (isFalselyEmpty(head)) return { kind: 'bad_empty_root' };
  const last = await store.head(candidate.id);

  // Wherever both sides have a tree of one size, the roots must be equal.
  const offered = new Map([...history, head].map((each) => [each.size, each]));
  let compared = head.size === 0n;
  for await (const ours of knownTrees(store, candidate, last)) {
    const theirs = offered.get(ours.size);
    if (theirs && !sameTree(ours, theirs))
      return { kind: 'conflict', size: ours.size, ours: toHex(ours.root), theirs: toHex(theirs.root) };
    compared ||= theirs === head;
  }
  if (last && head.size <= last.size)
    return hasNewerCosignature(head, last) ? { kind: 'moves', last } : { kind: 'stays', compared };

  // Our cosignature needs no proof, as the key has vouched for that head already.
  if (head.cosignature !== '' || candidate.needsNoProof) return { kind: 'moves', last };
  for (const ours of [last, candidate.fromOwnExport ? undefined : pin])
    if (ours && ours.size > 0n && ours.size < head.size) return { kind: 'unproven', from: ours.size };
  return { kind: 'moves', last };
}

async function* knownTrees(
  store: Store,
  { id, head, history = [], pin }: Candidate,
  last: StoredHead | undefined,
) {
  if (pin) yield pin;
  if (!last) return;
  yield last;
  const smallest = history[0] ?? head;
  if (smallest.size < last.size) yield* store.pastHeads(id, last, smallest.size);
}

const hasNewerCosignature = (head: CosignedHead, last: StoredHead): boolean =>
  head.size === last.size &&
  head.cosignature !== '' &&
  (last.cosignature === '' || head.cosignedAt > last.cosignedAt) &&
  (head.timestamp ?? 0n) >= (last.timestamp ?? 0n);

export function unsignedHead(tree: TreeHead, now: bigint) {
  return { ...tree, timestamp: null, signed: '', cosignature: '', cosigner: '', cosignedAt: now };
}

type PinnedLog = Pick<WitnessedLog, 'id' | 'adapter' | 'trustedHead'>;

export async function contradictsPin(store: Store, { id, trustedHead: pin }: PinnedLog): Promise<boolean> {
  if (!pin) return false;
  const stored = await storedHeadOfSize(store, id, pin.size);
  return stored !== undefined && !sameTree(stored, pin);
}

/** At the operator's risk, moves a log's head to a pin that is ahead of it. Says whether it did. */
export async function moveToPin(
  store: Store,
  { id, adapter, trustedHead }: PinnedLog,
  now: bigint,
): Promise<boolean> {
  const pin = trustedHead && pinAhead(await store.head(id), trustedHead);
  if (!pin) return false;
  const head: CosignedHead = { ...unsignedHead(pin, now), protocol: adapter.format, trust: 'pinned' };
  return (await adopt(store, { id, head, needsNoProof: true })).kind === 'moves';
}
