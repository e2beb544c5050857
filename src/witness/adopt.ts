// Safety rule 9, for heads that come without a proof: from a file, from a pin, or under our own cosignature.
import { toHex } from '../lib/encoding.js';
import { sameTree, type TreeHead } from '../lib/merkle/hash.js';
import { isFalselyEmpty } from '../lib/merkle/verify.js';
import { steadyTime } from './rules.js';
import type { CosignedHead, Store, StoredHead } from './store.js';

/** A head, with those that led to it, oldest first. Any cosignature on them is ours, and has been verified. */
export interface Claim {
  id: string;
  head: CosignedHead;
  history?: CosignedHead[];
  pin?: TreeHead;
  /** An earlier store of ours held it, and there a pin that it has passed had no effect. */
  wasOurs?: boolean;
  /** It needs no proof: the operator takes the risk, or it came with our cosignature, which is not kept. */
  unproven?: boolean;
}

export type Adoption =
  | { kind: 'moves'; last: StoredHead | undefined }
  /** Ours is the same or later. It is `compared` if we have kept a head of that size. */
  | { kind: 'stays'; compared: boolean }
  | { kind: 'conflict'; size: bigint; ours: string; theirs: string }
  | { kind: 'bad_empty_root' }
  | { kind: 'unproven'; from: bigint };

async function* heldTrees(
  store: Store,
  { id, head, history = [], pin }: Claim,
  last: StoredHead | undefined,
) {
  if (pin) yield pin;
  if (!last) return;
  yield last;
  if ((history[0] ?? head).size < last.size) yield* store.pastHeads(id, last);
}

/** The same tree, under a cosignature that is worth more than the one we have. */
const renews = (head: CosignedHead, last: StoredHead): boolean =>
  head.size === last.size &&
  head.cosignature !== '' &&
  (last.cosignature === '' || head.cosignedAt > last.cosignedAt) &&
  (head.timestamp ?? 0n) >= (last.timestamp ?? 0n);

/** What `adopt` would do. It writes nothing. */
export async function weigh(store: Store, claim: Claim): Promise<Adoption> {
  const { head, history = [], pin } = claim;
  if (isFalselyEmpty(head)) return { kind: 'bad_empty_root' };
  const last = await store.head(claim.id);

  const offered = new Map([...history, head].map((each) => [each.size, each]));
  let compared = head.size === 0n;
  for await (const held of heldTrees(store, claim, last)) {
    const other = offered.get(held.size);
    if (other && !sameTree(held, other))
      return { kind: 'conflict', size: held.size, ours: toHex(held.root), theirs: toHex(other.root) };
    compared ||= other === head;
  }
  if (last && head.size <= last.size)
    return renews(head, last) ? { kind: 'moves', last } : { kind: 'stays', compared };

  // Our cosignature needs no proof, as the key has vouched for that head already.
  const passed = [last, claim.wasOurs ? undefined : pin].find(
    (held) => held && held.size > 0n && held.size < head.size,
  );
  if (passed && head.cosignature === '' && !claim.unproven) return { kind: 'unproven', from: passed.size };
  return { kind: 'moves', last };
}

/** Makes a head the log's without cosigning it, if `weigh` allows that. */
export async function adopt(store: Store, claim: Claim): Promise<Adoption> {
  for (;;) {
    const adoption = await weigh(store, claim);
    if (adoption.kind !== 'moves') return adoption;
    const { last } = adoption;
    const earlier = (claim.history ?? []).filter(({ size }) => !last || size > last.size);
    const head = { ...claim.head, cosignedAt: steadyTime(last?.cosignedAt, claim.head.cosignedAt) };
    if (await store.restore(claim.id, last, earlier, head)) return adoption;
  }
}
