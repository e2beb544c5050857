const DAY_MS = 86_400_000;
const MIN_BURST = 60;

/** Holds listed logs to their requests per day. Each may run ahead by an hour's worth, or by 60 if that is more. */
export class Allowances {
  /** When each log will have earned back all that it has spent. */
  readonly #settledAt = new Map<string, number>();

  /** Zero if the log may go ahead now. */
  secondsToWait(id: string, qpd: number, now = performance.now()): number {
    const credit = (Math.max(MIN_BURST, qpd / 24) - 1) * (DAY_MS / qpd);
    return Math.max(0, Math.ceil(((this.#settledAt.get(id) ?? now) - credit - now) / 1000));
  }

  spend(id: string, qpd: number, now = performance.now()): void {
    this.#settledAt.set(id, Math.max(this.#settledAt.get(id) ?? now, now) + DAY_MS / qpd);
  }
}
