// What a peer's head of one log says beside ours.
import { nowSeconds } from '../../lib/clock.js';
import type { SignedHead } from '../../lib/log.js';
import { sameTree } from '../../lib/merkle/hash.js';
import { isOneHistory, type Relation } from '../../lib/relation.js';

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
  /** A head past ours, to be judged when ours has caught up. Otherwise a fork that grows faster would never be. */
  waiting?: SignedHead;
}

/** Only the head itself: a part of a string would keep the whole reply in memory. */
const toKeep = ({ otherSignatures: _, ...head }: SignedHead): SignedHead | undefined =>
  head.signed.length <= MAX_WAITING_LENGTH ? { ...head, signed: structuredClone(head.signed) } : undefined;

/** `ourSize` is that of our head, and `place` says what any other is to it. */
export async function nextAccord(
  before: Accord | undefined,
  head: SignedHead,
  ourSize: bigint,
  place: (head: SignedHead) => Promise<Relation['is']>,
): Promise<Accord> {
  const checkedAt = nowSeconds();
  // Two branches never join again, so a disagreement stands until there is proof of the opposite.
  const result = before?.result === 'disagrees' ? 'disagrees' : 'unproven';
  const accord: Accord = { ...before, result, size: head.size, checkedAt };

  async function judge(theirs: SignedHead): Promise<Relation['is']> {
    const relation = await place(theirs);
    if (relation === 'fork') accord.result = 'disagrees';
    if (isOneHistory(relation)) Object.assign(accord, { agreedAt: checkedAt, agreedSize: theirs.size });
    return relation;
  }

  const { waiting } = accord;
  if (waiting && waiting.size <= ourSize) {
    accord.waiting = undefined;
    if (!sameTree(waiting, head)) await judge(waiting);
  }
  const relation = await judge(head);
  if (isOneHistory(relation)) accord.result = 'agrees';
  const isNearest = head.size > ourSize && (!accord.waiting || head.size < accord.waiting.size);
  if (relation === 'unknown' && isNearest) accord.waiting = toKeep(head);
  return accord;
}
