import type { SignedHead } from '../../lib/log.js';
import { onePerTurn, Queue } from '../../system/queues.js';
import type { PeerAgreement } from '../peers/agreement.js';

/** Why a poll failed. */
export interface Fault {
  code: string;
  message: string;
  /** How far the poll came. A refusal means that the log answers, so it is no reason to poll less often. */
  stage: 'fetch' | 'refusal' | 'delivery';
  retryAfterMs?: number;
  /** A smaller head than ours, which no proof shows to be either a prefix or a fork. */
  unproven?: SignedHead;
  /** Only if the head is on a fork that there is evidence of. */
  isAcknowledged?: boolean;
}

/** Nothing, if it went well. */
export type PollResult = Fault | 'lagging' | undefined;

export const faultIn = (result: PollResult): Fault | undefined => (result === 'lagging' ? undefined : result);

/** The body of a POST, and whether its sender still waits. */
export interface Posted {
  body: Uint8Array;
  hasLeft(): boolean;
}

const giveWay = onePerTurn();

const DAY_MS = 86_400_000;
const MIN_BURST = 60;

/** A token bucket for a listed log's `qpd`. The burst is an hour's worth, or 60 requests if that is more. */
export class RateLimit {
  /** When the bucket will be full again. */
  #fullAt = 0;
  /** The largest tree that was told to wait. */
  #waitingSize = 0n;

  /** Zero if the log may grow to `size` now. */
  secondsToWait(qpd: number, size: bigint, now = performance.now()): number {
    // The last token is kept for the newest checkpoint, so a stranger cannot starve it with older ones.
    const isOutdated = size < this.#waitingSize;
    const burstMs = (Math.max(MIN_BURST, qpd / 24) - (isOutdated ? 2 : 1)) * (DAY_MS / qpd);
    const wait = Math.max(0, Math.ceil((this.#fullAt - burstMs - now) / 1000));
    if (wait > 0 && !isOutdated) this.#waitingSize = size;
    return wait;
  }

  spend(qpd: number, now = performance.now()): void {
    this.#fullAt = Math.max(this.#fullAt, now) + DAY_MS / qpd;
  }
}

/** All that this process knows of one log beside the store. It outlasts a reload, and the promise needs none of it. */
export class LogState {
  /** For heads that the log has signed. The store's compare-and-swap keeps the promise; this only saves lost races. */
  readonly verified = new Queue();
  /** A second queue, or a stranger with no signature to show could keep the log's own checkpoint waiting. */
  readonly #unverified = new Queue();
  /** Of the last replay to start. It may be waiting for a key in ssh-agent, with the whole `verified` queue behind it. */
  replayTimeout?: AbortController;
  readonly rateLimit = new RateLimit();

  // By `performance.now()`.
  lastSignedAt = 0;
  lastReplayedAt = 0;
  /** Until then, the log is not asked for proofs about a peer's head. */
  proofsPausedUntil = 0;

  // In seconds since 1970.
  lastSeen?: bigint;
  lastDelivered?: bigint;
  lastError?: { code: string; message: string; at: bigint };
  /** Of a push. `count` is how many in a row had this code. */
  lastRefusal?: { code: string; message: string; at: bigint; count: number };

  lastPoll: PollResult;
  /** The roots for which a rollback has been reported. */
  rollbacks?: Set<string>;
  /** By the peer's name. */
  readonly agreements = new Map<string, PeerAgreement>();

  /** For a request that is costly even to verify. Of all logs together, one starts in each turn of the event loop. */
  unverified<T>({ body, hasLeft }: Posted, task: () => Promise<T>): Promise<T> {
    return this.#unverified.run({ bytes: body.length, hasLeft }, () => giveWay().then(task));
  }
}
