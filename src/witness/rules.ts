import { equalBytes } from '../lib/encoding.js';
import type { SignedHead } from '../lib/log.js';
import type { Sha256, TreeHead } from '../lib/merkle/hash.js';
import { isFalselyEmpty, verifyConsistency } from '../lib/merkle/verify.js';

const MAX_AGE_SECONDS = 300n;
const CLOCK_DRIFT_SECONDS = 10n;
const MAX_HELD_STEP_SECONDS = 60n;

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
  | 'key_bound';

export interface Refusal {
  code: RefusalCode;
  message: string;
}

/** A consistency proof, and the size that its sender takes our last head to have. */
export interface Proof {
  from: bigint;
  path: readonly Uint8Array[];
  /** From the pin, while that is ahead of our head. */
  pinPath?: readonly Uint8Array[];
}

/** The head that a new one must extend. */
export type Base = TreeHead & { timestamp?: bigint | null };

const refuse = (code: RefusalCode, message: string): Refusal => ({ code, message });

export const wrongOldSize = (size: bigint, proof: Proof): Refusal =>
  refuse('wrong_old_size', `our last head has size ${size}, not ${proof.from}`);

function judgeTime({ timestamp }: SignedHead, now: bigint): Refusal | undefined {
  if (timestamp === null) return undefined;
  if (timestamp < now - MAX_AGE_SECONDS - CLOCK_DRIFT_SECONDS) {
    return refuse('too_old', `the head is ${now - timestamp} s old; check the log, and this machine's clock`);
  }
  if (timestamp > now + CLOCK_DRIFT_SECONDS) {
    return refuse(
      'from_future',
      `the head is ${timestamp - now} s ahead; check the log, and this machine's clock`,
    );
  }
  return undefined;
}

function judgeGrowth(
  base: Base | undefined,
  head: SignedHead,
  proof: Proof,
  sha256: Sha256,
): Refusal | undefined {
  const size = base?.size ?? 0n;
  if (proof.from !== size) return wrongOldSize(size, proof);
  if (isFalselyEmpty(head)) return refuse('bad_empty_root', "size 0 does not have the empty tree's root");
  if (head.size < size)
    return refuse('smaller_tree', `size ${head.size} is smaller than our last head's, ${size}`);
  if (base && head.size === size && !equalBytes(head.root, base.root)) {
    return refuse('root_mismatch', `size ${size} has another root than our last head`);
  }
  if (head.timestamp !== null && head.timestamp < (base?.timestamp ?? 0n)) {
    return refuse(
      'timestamp_backwards',
      `timestamp ${head.timestamp} is before our last head's, ${base?.timestamp}`,
    );
  }
  const proven =
    base && size > 0n ? verifyConsistency(base, head, proof.path, sha256) : proof.path.length === 0;
  return proven
    ? undefined
    : refuse('bad_proof', `the proof does not show that size ${head.size} extends size ${size}`);
}

/** Why `head` must not be cosigned after `base`, or nothing if it may be. */
export const judge = (base: Base | undefined, head: SignedHead, proof: Proof, now: bigint, sha256: Sha256) =>
  judgeTime(head, now) ?? judgeGrowth(base, head, proof, sha256);

/** A small step back of the clock does not show. After a larger one, it is the earlier time that we doubt. */
export const steadyTime = (earlier: bigint | undefined, now: bigint): bigint =>
  earlier !== undefined && earlier > now && earlier - now <= MAX_HELD_STEP_SECONDS ? earlier : now;
