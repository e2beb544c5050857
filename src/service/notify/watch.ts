// Tells of a stall or a lasting fault once, and again when it ends.
import { nowSeconds } from '../../lib/clock.js';
import type { RecordStore } from '../../store/store.js';
import { pause } from '../../system/time.js';
import type { Catalog } from '../catalog.js';
import type { Logger } from '../logger.js';
import { Stalls } from '../stalls.js';
import type { Notifier } from './notifier.js';
import { type FaultSources, faultsOf, stallOf, type Trouble } from './troubles.js';

const TICK_MS = 500;
/** After a start, it may be we who were away. So a log first gets this long to grow, or its `stall_after`. */
const START_GRACE_MS = 60_000;

interface WatchParts extends FaultSources {
  config: { notify_after: number };
  catalog: Catalog;
  store: RecordStore;
  notifier: Notifier;
  logger: Logger;
}

/** The result stops that. */
export function watchTroubles(parts: WatchParts): () => void {
  const { config, catalog, store, activity, notifier, logger } = parts;
  const stalls = new Stalls(store);
  activity.events.on('grew', (id) => stalls.grew(id));
  const open = new Map<string, { since: number; told?: Trouble }>();
  const started = performance.now();
  const stop = new AbortController();

  function tell({ kind, log, subject, state, fields }: Trouble, hasEnded: boolean): void {
    const sentence = `${subject} ${hasEnded ? `is no longer ${kind === 'stall' ? 'stalled' : 'failing'}` : state}.`;
    notifier.tell({
      event: hasEnded ? `${kind}_ended` : kind,
      log,
      sentence,
      at: String(nowSeconds()),
      fields,
    });
    // Faults are logged where they happen.
    if (kind !== 'stall') return;
    const about = { log: log?.name, id: log?.id };
    if (hasEnded) logger.info(about, 'the log is no longer stalled');
    else logger.warn({ ...about, code: 'stalled' }, `the log ${state}`);
  }

  function update(troubles: Trouble[]): void {
    const now = performance.now();
    const keys = new Set(troubles.map(({ key }) => key));
    for (const [key, { told }] of open) {
      if (keys.has(key)) continue;
      open.delete(key);
      if (told) tell(told, true);
    }
    for (const trouble of troubles) {
      const entry = open.get(trouble.key) ?? { since: now };
      open.set(trouble.key, entry);
      if (entry.told || (trouble.kind === 'fault' && now - entry.since < config.notify_after)) continue;
      entry.told = trouble;
      tell(trouble, false);
    }
  }

  async function findStalls(): Promise<Trouble[]> {
    const uptime = performance.now() - started;
    const logs = catalog.configured.filter(
      ({ stallAfterMs = 0 }) => uptime > Math.min(stallAfterMs, START_GRACE_MS),
    );
    return (await stalls.among(logs)).map(({ log, grewAt }) => stallOf(log, grewAt));
  }

  async function watch(): Promise<void> {
    let stalled: Trouble[] = [];
    let reading: Promise<unknown> | undefined;
    while (await pause(TICK_MS, stop.signal)) {
      // Not waited for: that the store hangs or fails must be told, and neither starts nor ends a stall.
      reading ??= findStalls()
        .then(
          (found) => (stalled = found),
          () => undefined,
        )
        .finally(() => (reading = undefined));
      update([...faultsOf(catalog.configured, parts), ...stalled]);
    }
  }
  void watch();
  return () => stop.abort();
}
