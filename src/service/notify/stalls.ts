import { nowSeconds } from '../../lib/clock.js';
import type { RecordStore } from '../../store/store.js';
import { isStalled } from '../health/condition.js';
import type { KnownLog } from '../logs/known-log.js';

/** How often a stalled log's head is read again: another replica may have moved it. */
const RECHECK_SECONDS = 10n;

/** Knows when each tree last grew, and reads the store only for one that seems to have stalled. */
export class Stalls {
  readonly #store: RecordStore;
  readonly #known = new Map<string, { grewAt: bigint | undefined; readAt: bigint; wasStalled: boolean }>();

  constructor(store: RecordStore) {
    this.#store = store;
  }

  grew(id: string): void {
    this.#known.delete(id);
  }

  async #grewAt(log: KnownLog): Promise<bigint | undefined> {
    const known = this.#known.get(log.id);
    const now = nowSeconds();
    if (known?.grewAt !== undefined && !isStalled(log, known.grewAt)) return known.grewAt;
    const isSettled = known && (known.wasStalled || known.grewAt === undefined);
    if (isSettled && now - known.readAt < RECHECK_SECONDS) return known.grewAt;
    const grewAt = await this.#store.history(log.id, await this.#store.head(log.id)).grewAt();
    this.#known.set(log.id, { grewAt, readAt: now, wasStalled: isStalled(log, grewAt) });
    return grewAt;
  }

  async among(logs: KnownLog[]): Promise<{ log: KnownLog; grewAt: bigint }[]> {
    const stalled = [];
    for (const log of logs) {
      const grewAt = log.stallAfterMs === undefined ? undefined : await this.#grewAt(log);
      if (grewAt !== undefined && isStalled(log, grewAt)) stalled.push({ log, grewAt });
    }
    return stalled;
  }
}
