// Finds the problems that show in the store: forks, stalls, and pins that are ahead.
import { nowSeconds } from '../../lib/clock.js';
import { readInBatches } from '../../system/batches.js';
import { duration, pause } from '../../system/time.js';
import { describePinAhead, pinAhead } from '../../witness/rules.js';
import type { CosignedHead } from '../../witness/store.js';
import type { KnownLog } from '../logs/known-log.js';
import type { Parts } from '../parts.js';
import { checkForks } from './forked.js';
import { logSubject } from './problems.js';

const TICK_MS = 500;
/** Another replica may have found or acknowledged a fork, or moved a head. */
const RECHECK_MS = 10_000;
/** Evidence can be large, so the search for it takes at most one part in this many of our time. */
const SEARCH_SHARE = 50;

type WatchParts = Pick<Parts, 'config' | 'catalog' | 'store' | 'activity' | 'problems'>;

/** Resolves after the first look, to a function that stops. */
export async function watchLogs({ config, catalog, store, activity, problems }: WatchParts) {
  const stop = new AbortController();
  const watched = config().logs.filter((log) => log.stallAfterMs !== undefined || log.trustedHead);
  /** When each log's head is next worth reading, by the clock that stalls go by. */
  const dueAt = new Map<string, number>();
  let searchAt = 0;
  /** What this look has read of these may be out of date. */
  const grown = new Set<string>();
  const onGrowth = (id: string) => grown.add(id);

  async function findForks(): Promise<void> {
    const started = performance.now();
    searchAt = started + RECHECK_MS;
    for await (const id of store.idsWithEvidence()) {
      const log = catalog.get(id);
      if (log && !stop.signal.aborted) await checkForks(log, { store, problems });
    }
    searchAt = Math.max(searchAt, started + SEARCH_SHARE * (performance.now() - started));
  }

  /** This and the next give the milliseconds until it is worth asking again. */
  function checkStall(log: KnownLog, grewAt: bigint | undefined): number {
    if (log.stallAfterMs === undefined) return Infinity;
    const recheckMs = Math.min(RECHECK_MS, log.stallAfterMs);
    if (grewAt === undefined) return recheckMs;
    const since = grewAt + BigInt(Math.floor(log.stallAfterMs / 1000) + 1);
    const message = `its tree has not grown for ${duration(Number(nowSeconds() - grewAt))}`;
    const msLeft = Number(since) * 1000 - Date.now();
    activity.stalled(log, msLeft > 0 ? undefined : { message, since, grewAt });
    return msLeft > 0 ? msLeft : recheckMs;
  }

  function checkPin(log: KnownLog, head: CosignedHead | undefined): number {
    const pin = pinAhead(head, log.trustedHead);
    if (head && pin) problems.begin('pin_ahead', logSubject(log), { message: describePinAhead(head, pin) });
    else problems.end('pin_ahead', logSubject(log));
    return (head?.size ?? 0n) < (log.trustedHead?.size ?? 0n) ? RECHECK_MS : Infinity;
  }

  async function look(): Promise<void> {
    if (searchAt <= performance.now()) await findForks();
    const now = Date.now();
    const due = watched.filter(({ id }) => (dueAt.get(id) ?? 0) <= now);
    grown.clear();
    for await (const { log, head, grewAt } of readInBatches(due, (log) => store.growth(log))) {
      if (grown.has(log.id) || stop.signal.aborted) continue;
      dueAt.set(log.id, now + Math.min(checkStall(log, grewAt), checkPin(log, head)));
    }
  }

  // A failing store neither begins nor ends any of these, and is a problem by itself.
  const tryToLook = () => look().catch(() => undefined);
  async function watch(): Promise<void> {
    while (await pause(TICK_MS, stop.signal)) await tryToLook();
    activity.events.off('grew', onGrowth);
  }
  activity.events.on('grew', onGrowth);
  await tryToLook();
  void watch();
  return async () => stop.abort();
}
