import type { Asker } from '../../lib/crypto/primitives.js';
import { Recent } from '../../lib/recent.js';

export type Push = NonNullable<Asker['push']>;

const MAX_LOGS = 10_000;
/** Logs push by a timer, so one that is turned away twice within this time is expected again. */
const MAX_PERIOD_MS = 120_000;
/** How much sooner or later it may come. */
const JITTER_MS = 250;

interface Share {
  servedAt: number;
  refused?: { since: number; last: number };
}

/** Strangers' replays must not use up a log's share. */
const shareOf = ({ log, grows }: Push): string => (grows ? log : `renewing ${log}`);

/** What each log has lately had of a key. Times are by `performance.now()`. */
export class Shares {
  readonly #shares = new Recent<Share>(MAX_LOGS);
  /** The log that has been turned away for longest. */
  #starving: { log: string; grows: boolean; since: number; expectedAt: number } | undefined;

  /** Zero if never. */
  servedAt(push: Push): number {
    return this.#shares.get(shareOf(push))?.servedAt ?? 0;
  }

  served(push: Push, now: number): void {
    this.#shares.set(shareOf(push), { servedAt: now });
    if (this.#starving?.log === push.log) this.#starving = undefined;
  }

  refused(push: Push, now: number): void {
    const { log, grows, arrivedAt } = push;
    const { servedAt = 0, refused } = this.#shares.get(shareOf(push)) ?? {};
    const before = refused && arrivedAt - refused.last < MAX_PERIOD_MS ? refused : undefined;
    const since = before?.since ?? arrivedAt;
    this.#shares.set(shareOf(push), { servedAt, refused: { since, last: arrivedAt } });
    if (!before) return;
    const other = this.#expected(now);
    if (!other || (grows === other.grows ? since <= other.since : grows))
      this.#starving = { log, grows, since, expectedAt: 2 * arrivedAt - before.last };
  }

  /** Whether signing for it until `doneAt` would shut out a log that starved while it was served. */
  mustYield(push: Push, now: number, doneAt: number): boolean {
    const other = this.#expected(now);
    if (!other || (push.grows && !other.grows)) return false;
    return doneAt > other.expectedAt - JITTER_MS && this.servedAt(push) > other.since;
  }

  #expected(now: number) {
    return this.#starving && now < this.#starving.expectedAt + JITTER_MS ? this.#starving : undefined;
  }
}
