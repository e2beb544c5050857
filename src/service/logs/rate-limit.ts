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
