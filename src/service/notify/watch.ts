// Notifies of a stall or a lasting fault once, and again when it ends.

import { nowSeconds } from '../../lib/clock.js';
import { pause } from '../../system/time.js';
import type { Parts } from '../parts.js';
import type { Notification } from './messages.js';
import type { Notifier } from './notifier.js';
import { faultsOf, type Problem, type ProblemSources, stallsAmong } from './problems.js';

const TICK_MS = 500;
/** After a start, it may be we who were away. So a log first gets this long to grow, or its `stall_after`. */
const START_GRACE_MS = 60_000;

type WatchParts = ProblemSources & Pick<Parts, 'store' | 'logger'> & { notifier: Notifier };

/** The result stops that. */
export function watchProblems(parts: WatchParts): () => void {
  const { config, catalog, store, notifier, logger } = parts;
  const open = new Map<string, { since: number; notified?: Problem; notifiedUrl?: string }>();
  const started = performance.now();
  const stop = new AbortController();

  const tell = (event: Notification['event'], { log, subject }: Problem, predicate: string, fields: object) =>
    notifier.tell({ event, log, sentence: `${subject} ${predicate}.`, at: String(nowSeconds()), fields });

  function begin(problem: Problem): void {
    const { kind, log, start, fields } = problem;
    tell(kind, problem, start, fields);
    // The others are logged where they happen.
    if (kind === 'stall') logger.warn({ log: log?.name, id: log?.id, code: 'stalled' }, `the log ${start}`);
    if (fields.code === 'no_heads') logger.warn({ peer: fields.peer, code: fields.code }, fields.message);
  }

  function end(problem: Problem): void {
    const { kind, log, fields } = problem;
    const predicate = problem.isWatched() ? problem.end : 'is no longer watched';
    tell(`${kind}_ended`, problem, predicate, kind === 'stall' ? {} : fields);
    if (kind === 'stall') logger.info({ log: log?.name, id: log?.id }, `the log ${predicate}`);
  }

  function update(problems: Problem[]): void {
    const now = performance.now();
    const keys = new Set(problems.map(({ key }) => key));
    for (const [key, { notified }] of open) {
      if (keys.has(key)) continue;
      open.delete(key);
      if (notified) end(notified);
    }
    for (const problem of problems) {
      const entry = open.get(problem.key) ?? { since: now };
      open.set(problem.key, entry);
      // A reload may have brought another URL, or the first.
      if (
        (entry.notified && entry.notifiedUrl === config().notify) ||
        (problem.isDelayed && now - entry.since < config().notify_after)
      )
        continue;
      Object.assign(entry, { notified: problem, notifiedUrl: config().notify });
      begin(problem);
    }
  }

  async function findStalls(): Promise<Problem[]> {
    const uptime = performance.now() - started;
    const logs = config().logs.filter(
      ({ stallAfterMs }) => stallAfterMs !== undefined && uptime > Math.min(stallAfterMs, START_GRACE_MS),
    );
    return stallsAmong(logs, catalog, store);
  }

  async function watch(): Promise<void> {
    let stalled: Problem[] = [];
    let reading: Promise<unknown> | undefined;
    while (await pause(TICK_MS, stop.signal)) {
      // Not waited for: that the store hangs or fails must still be sent, and neither starts nor ends a stall.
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
