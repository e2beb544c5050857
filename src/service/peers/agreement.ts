// Whether a peer's head of one log agrees with ours.
import { nowSeconds } from '../../lib/clock.js';
import { isOneHistory, type Relation } from '../../lib/forks/relation.js';
import type { SignedHead } from '../../lib/log.js';
import { sameTree } from '../../lib/merkle/hash.js';

/** An ordinary head. A larger one is not worth its memory, for each of many logs. */
const MAX_WAITING_LENGTH = 8 * 1024;

export const AGREEMENT_RESULTS = ['agrees', 'disagrees', 'unproven', 'no_head', 'invalid'] as const;

/** Times are in seconds. */
export interface PeerAgreement {
  result: (typeof AGREEMENT_RESULTS)[number];
  /** Of the head that it last served. */
  size?: bigint;
  checkedAt: bigint;
  /** When one of its heads was last proven to be of our history. */
  agreedAt?: bigint;
  agreedSize?: bigint;
  /** Its last head that was a fork. Only agreement at this size or more shows that it has left that. */
  forkedSize?: bigint;
  /** A head past ours, to be compared when ours has caught up. Otherwise a fork that grows faster would never be. */
  waiting?: SignedHead;
}

/** A copy, since a part of a string would keep a hostile peer's whole reply in memory. */
const withoutOtherSignatures = (head: SignedHead): SignedHead =>
  structuredClone({ ...head, otherSignatures: undefined });

export const agreementWithoutHead = (
  before: PeerAgreement | undefined,
  result: 'no_head' | 'invalid',
): PeerAgreement => ({
  ...before,
  result: before?.forkedSize === undefined ? result : 'disagrees',
  size: undefined,
  checkedAt: nowSeconds(),
});

/** `ourSize` is that of our head, and `compare` says how any other relates to it. */
export async function nextAgreement(
  before: Partial<PeerAgreement>,
  head: SignedHead,
  ourSize: bigint,
  compare: (head: SignedHead) => Promise<Relation['is']>,
): Promise<PeerAgreement> {
  const checkedAt = nowSeconds();
  const agreement: PeerAgreement = { ...before, result: 'unproven', size: head.size, checkedAt };

  async function judge(theirs: SignedHead): Promise<Relation['is']> {
    const relation = await compare(theirs);
    if (relation === 'fork') agreement.forkedSize = theirs.size;
    if (isOneHistory(relation) && theirs.size >= (agreement.forkedSize ?? 0n))
      Object.assign(agreement, { agreedAt: checkedAt, agreedSize: theirs.size, forkedSize: undefined });
    return relation;
  }

  const { waiting } = agreement;
  if (waiting && waiting.size <= ourSize) {
    agreement.waiting = undefined;
    if (!sameTree(waiting, head)) await judge(waiting);
  }
  const relation = await judge(head);
  if (agreement.forkedSize !== undefined) agreement.result = 'disagrees';
  else if (isOneHistory(relation)) agreement.result = 'agrees';
  const isNearest = head.size > ourSize && (!agreement.waiting || head.size < agreement.waiting.size);
  if (relation === 'unknown' && isNearest && head.signed.length <= MAX_WAITING_LENGTH)
    agreement.waiting = withoutOtherSignatures(head);
  return agreement;
}
