// When a head may be cosigned. Nothing here reads or writes.

import { equalBytes } from '../lib/encoding.js';
import type { ConsistencyProof, SignedHead } from '../lib/log.js';
import type { Sha256, TreeHead } from '../lib/merkle/hash.js';
import { isFalselyEmpty, type Path, verifyConsistency } from '../lib/merkle/verify.js';

const MAX_AGE_SECONDS = 300n;
const CLOCK_DRIFT_SECONDS = 10n;
export const SMALL_CLOCK_STEP_SECONDS = 60n;

export type RefusalCode =
  | 'too_old'
  | 'from_future'
  | 'wrong_old_size'
  | 'bad_empty_root'
  | 'smaller_tree'
  | 'root_mismatch'
  | 'timestamp_backwards'
  | 'bad_proof'
  | 'pin_ahead'
  | 'key_bound'
  | 'signer_behind'
  | 'too_many_logs';

export interface Refusal {
  code: RefusalCode;
  message: string;
}

export interface Proof extends ConsistencyProof {
  /** A second one, from the pin, while that is larger than our head. */
  pinPath?: Path;
}

export type NewHead = Pick<SignedHead, 'size' | 'root' | 'timestamp'>;

/** The head that a new one must extend. */
export type OldHead = TreeHead & { timestamp?: bigint | null };

export const refuse = (code: RefusalCode, message: string): Refusal => ({ code, message });

export const wrongOldSize = (size: bigint, proof: Proof): Refusal =>
  refuse('wrong_old_size', `our last head has size ${size}, not ${proof.from}`);

/** Our last head, or the pin if we have none. Every tree extends the empty one, so that counts as none. */
export function oldHeadOf(last: OldHead | undefined, pin: TreeHead | undefined): OldHead | undefined {
  const hasTree = last !== undefined && last.size > 0n;
  return pin && !hasTree ? { ...pin, timestamp: last?.timestamp } : last;
}

/** Not in C2SP: a Sigsum v0 head must be at most five minutes old. Its reference witness also allows this drift. */
export function checkFreshness({ timestamp }: NewHead, now: bigint): Refusal | undefined {
  if (timestamp === null) return undefined;
  const advice = "check the log, and this machine's clock";
  if (timestamp < now - MAX_AGE_SECONDS - CLOCK_DRIFT_SECONDS)
    return refuse('too_old', `the head is ${now - timestamp} s old; ${advice}`);
  if (timestamp > now + CLOCK_DRIFT_SECONDS)
    return refuse('from_future', `the head is ${timestamp - now} s ahead; ${advice}`);
  return undefined;
}

/** The checks of c2sp.org/tlog-witness, section "add-checkpoint", that follow the one of the log's signature. */
export function checkConsistency(
  old: OldHead | undefined,
  head: NewHead,
  proof: Proof,
  sha256: Sha256,
): Refusal | undefined {
  const oldSize = old?.size ?? 0n;
  // add-checkpoint: the old size is that of our last head, or 0 if we have none.
  if (proof.from !== oldSize) return wrongOldSize(oldSize, proof);
  // add-checkpoint, and RFC 6962, 2.1: the root of size 0 is the hash of no bytes.
  if (isFalselyEmpty(head)) return refuse('bad_empty_root', "size 0 does not have the empty tree's root");
  // add-checkpoint: the new size is at least the old one.
  if (head.size < oldSize)
    return refuse('smaller_tree', `size ${head.size} is smaller than our last head's, ${oldSize}`);
  // add-checkpoint: equal sizes have equal roots.
  if (old && head.size === oldSize && !equalBytes(head.root, old.root))
    return refuse('root_mismatch', `size ${oldSize} has another root than our last head`);
  // Not in C2SP: a v0 head must not be older than the one before it.
  if (head.timestamp !== null && head.timestamp < (old?.timestamp ?? 0n))
    return refuse(
      'timestamp_backwards',
      `timestamp ${head.timestamp} is before our last head's, ${old?.timestamp}`,
    );
  // add-checkpoint: the proof from size 0 is empty, and any other verifies by RFC 6962, 2.1.2.
  const isProven =
    old && oldSize > 0n ? verifyConsistency(old, head, proof.path, sha256) : proof.path.length === 0;
  if (!isProven)
    return refuse('bad_proof', `the proof does not show that size ${head.size} extends size ${oldSize}`);
  return undefined;
}

/** The pin, if it is larger than our head, so that nothing shows yet that the two are of one history. */
export const pinAhead = (last: TreeHead | undefined, pin: TreeHead | undefined): TreeHead | undefined =>
  last && pin && last.size > 0n && pin.size > last.size ? pin : undefined;

export const describePinAhead = (last: TreeHead, pin: TreeHead): string =>
  `the log is held: trusted_head has size ${pin.size}, and no proof joins our size ${last.size} to it. ` +
  'A head that is proven to extend both ends that, and so does `treewitness recover --accept-risk`';

/** Not in C2SP: while the pin is ahead of our head, a new head must extend both. */
export function checkPin(
  last: TreeHead | undefined,
  pin: TreeHead | undefined,
  head: SignedHead,
  proof: Proof,
  sha256: Sha256,
): Refusal | undefined {
  const ahead = pinAhead(last, pin);
  if (!last || !ahead) return undefined;
  if (verifyConsistency(ahead, head, proof.pinPath ?? [], sha256)) return undefined;
  return refuse('pin_ahead', describePinAhead(last, ahead));
}

/**
 * The time for a log's next cosignature. It hides a small step back of the clock. After a larger step, the earlier
 * time is the more likely to be wrong.
 */
export function steadyTime(earlier: bigint | undefined, now: bigint): bigint {
  const isSmallStep = earlier !== undefined && earlier > now && earlier - now <= SMALL_CLOCK_STEP_SECONDS;
  return isSmallStep ? earlier : now;
}
