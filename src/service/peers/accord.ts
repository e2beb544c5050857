// What a peer's head of one log says beside ours.
import { nowSeconds } from '../../lib/clock.js';
import { isOneHistory, type Relation } from '../../lib/forks/relation.js';
import type { SignedHead } from '../../lib/log.js';
import { sameTree } from '../../lib/merkle/hash.js';

/** An ordinary head. A larger one is not worth its memory, for each of many logs. */
const MAX_WAITING_LENGTH = 8 * 1024;

export const ACCORD_RESULTS = ['agrees', 'disagrees', 'unproven', 'no_head', 'invalid'] as const;

/** Times are in seconds. */
export interface Accord {
  result: (typeof ACCORD_RESULTS)[number];
  /** Of the head that it last served. */
  size?: bigint;
  checkedAt: bigint;
  /** When a head of its was last proven to be of our history. */
  agreedAt?: bigint;
  agreedSize?: bigint;
  /** Its last head that was a fork. Only agreement at this size or more shows that it has left that. */
  forkedSize?: bigint;
  /** A head past ours, to be judged when ours has caught up. Otherwise a fork that grows faster would never be. */
  waiting?: SignedHead;
}

/** Only the head itself: a part of a string would keep the whole reply in memory. */
const toKeep = ({ otherSignatures: _, ...head }: SignedHead): SignedHead | undefined =>
  head.signed.length <= MAX_WAITING_LENGTH ? { ...head, signed: structuredClone(head.signed) } : undefined;

export const accordWithoutHead = (before: Accord | undefined, result: 'no_head' | 'invalid'): Accord => ({
  ...before,
  result: before?.forkedSize === undefined ? result : 'disagrees',
  size: undefined,
  checkedAt: nowSeconds(),
});

/** `ourSize` is that of our head, and `place` says what any other is to it. */
export async function nextAccord(
  before: Partial<Accord>,
  head: SignedHead,
  ourSize: bigint,
  place: (head: SignedHead) => Promise<Relation['is']>,
): Promise<Accord> {
  const checkedAt = nowSeconds();
  const accord: Accord = { ...before, result: 'unproven', size: head.size, checkedAt };

  async function judge(theirs: SignedHead): Promise<Relation['is']> {
    const relation = await place(theirs);
    if (relation === 'fork') accord.forkedSize = theirs.size;
    if (isOneHistory(relation) && theirs.size >= (accord.forkedSize ?? 0n))
      Object.assign(accord, { agreedAt: checkedAt, agreedSize: theirs.size, forkedSize: undefined });
    return relation;
  }

  const { waiting } = accord;
  if (waiting && waiting.size <= ourSize) {
    accord.waiting = undefined;
    if (!sameTree(waiting, head)) await judge(waiting);
  }
  const relation = await judge(head);
  if (accord.forkedSize !== undefined) accord.result = 'disagrees';
  else if (isOneHistory(relation)) accord.result = 'agrees';
  const isNearest = head.size > ourSize && (!accord.waiting || head.size < accord.waiting.size);
  if (relation === 'unknown' && isNearest) accord.waiting = toKeep(head);
  return accord;
}
