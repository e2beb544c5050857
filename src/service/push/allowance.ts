const DAY_MS = 86_400_000;
const MIN_BURST = 60;

/** Holds listed logs to their requests per day. Each may run ahead by an hour's worth, or by 60 if that is more. */
export class Allowances {
  /** When each log will have earned back all that it has spent. */
  readonly #settledAt = new Map<string, number>();

  /** The largest tree that each log was told to wait with. */
  readonly #waiting = new Map<string, bigint>();

  /** Zero if the log may grow to `size` now. */
  secondsToWait(id: string, qpd: number, size: bigint, now = performance.now()): number {
    // The last request is kept for the newest checkpoint, so a stranger cannot starve it with older ones.
    const superseded = size < (this.#waiting.get(id) ?? 0n);
    const credit = (Math.max(MIN_BURST, qpd / 24) - (superseded ? 2 : 1)) * (DAY_MS / qpd);
    const wait = Math.max(0, Math.ceil(((this.#settledAt.get(id) ?? now) - credit - now) / 1000));
    if (wait > 0 && !superseded) this.#waiting.set(id, size);
    return wait;
  }

  spend(id: string, qpd: number, now = performance.now()): void {
    this.#settledAt.set(id, Math.max(this.#settledAt.get(id) ?? now, now) + DAY_MS / qpd);
  }
}
