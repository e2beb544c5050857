// Tells of a stall or a lasting fault once, and again when it ends.

import { nowSeconds } from '../../lib/clock.js';
import type { RecordStore } from '../../store/store.js';
import { pause } from '../../system/time.js';
import type { Logger } from '../health/logger.js';
import type { News } from './messages.js';
import type { Notifier } from './notifier.js';
import { Stalls } from './stalls.js';
import { faultsOf, stallOf, type Trouble, type TroubleSources } from './troubles.js';

const TICK_MS = 500;
/** After a start, it may be we who were away. So a log first gets this long to grow, or its `stall_after`. */
const START_GRACE_MS = 60_000;

interface WatchParts extends TroubleSources {
  config: TroubleSources['config'] & { notify?: string; notify_after: number };
  store: RecordStore;
  notifier: Notifier;
  logger: Logger;
}

/** The result stops that. */
export function watchTroubles(parts: WatchParts): () => void {
  const { config, catalog, store, activity, notifier, logger } = parts;
  const stalls = new Stalls(store);
  activity.events.on('grew', (id) => stalls.grew(id));
  const open = new Map<string, { since: number; told?: Trouble; toldTo?: string }>();
  const started = performance.now();
  const stop = new AbortController();

  const tell = (event: News['event'], { log, subject }: Trouble, predicate: string, fields: object) =>
    notifier.tell({ event, log, sentence: `${subject} ${predicate}.`, at: String(nowSeconds()), fields });

  function begin(trouble: Trouble): void {
    const { kind, log, start, fields } = trouble;
    tell(kind, trouble, start, fields);
    // The others are logged where they happen.
    if (kind === 'stall') logger.warn({ log: log?.name, id: log?.id, code: 'stalled' }, `the log ${start}`);
    if (fields.code === 'no_heads') logger.warn({ peer: fields.peer, code: fields.code }, fields.message);
  }

  function end(trouble: Trouble): void {
    const { kind, log, fields } = trouble;
    const predicate = trouble.isWatched() ? trouble.end : 'is no longer watched';
    tell(`${kind}_ended`, trouble, predicate, kind === 'stall' ? {} : fields);
    if (kind === 'stall') logger.info({ log: log?.name, id: log?.id }, `the log ${predicate}`);
  }

  function update(troubles: Trouble[]): void {
    const now = performance.now();
    const keys = new Set(troubles.map(({ key }) => key));
    for (const [key, { told }] of open) {
      if (keys.has(key)) continue;
      open.delete(key);
      if (told) end(told);
    }
    for (const trouble of troubles) {
      const entry = open.get(trouble.key) ?? { since: now };
      open.set(trouble.key, entry);
      // A reload may have brought another URL, or the first.
      if (
        (entry.told && entry.toldTo === config.notify) ||
        (trouble.mayPass && now - entry.since < config.notify_after)
      )
        continue;
      Object.assign(entry, { told: trouble, toldTo: config.notify });
      begin(trouble);
    }
  }

  async function findStalls(): Promise<Trouble[]> {
    const uptime = performance.now() - started;
    const logs = catalog.configured.filter(
      ({ stallAfterMs = 0 }) => uptime > Math.min(stallAfterMs, START_GRACE_MS),
    );
    return (await stalls.among(logs)).map(({ log, grewAt }) => stallOf(log, grewAt, catalog));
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
      update([...faultsOf(parts), ...stalled]);
    }
  }
  void watch();
  return () => stop.abort();
}
