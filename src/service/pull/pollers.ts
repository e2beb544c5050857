import { setMaxListeners } from 'node:events';
import { grouped } from '../../lib/text/values.js';
import { LIMITS } from '../../system/limits.js';
import { gate } from '../../system/queues.js';
import { MAX_RETRY_AFTER_MS, pause } from '../../system/time.js';
import type { Logger } from '../health/logger.js';
import { isPulled } from '../logs/known-log.js';
import type { Fault } from '../logs/state.js';
import type { Parts } from '../parts.js';
import { type PollParts, pollerFor } from './poll.js';

/** Many logs start spread out, a few at once. */
const START_GAP_MS = 10;
const MAX_BACK_OFF_MS = 60_000;
/** Polls that are due at about the same time go together, and share their wake-ups and syncs. */
const TICKS_PER_INTERVAL = 25;
const MAX_DOUBLINGS = 4;

type PollerParts = PollParts & Pick<Parts, 'logger'>;

/** Otherwise one server that hangs, with very many logs, would fill the heap. */
function limitPolls(logger: Logger): <T>(poll: () => Promise<T>) => Promise<T> {
  const inTurn = gate(LIMITS.pollsAtOnce);
  let due = 0;
  let hasWarned = false;
  return (poll) => {
    if (++due > LIMITS.pollsAtOnce && !hasWarned) {
      hasWarned = true;
      logger.warn(
        { code: 'too_many_polls' },
        `${grouped(LIMITS.pollsAtOnce)} polls are under way, which is the limit; the others wait their turn`,
      );
    }
    return inTurn(poll).finally(() => due--);
  };
}

export async function pollOnce(
  parts: PollerParts,
  signal: AbortSignal,
): Promise<{ logs: number; failed: number }> {
  const logs = parts.config().logs.filter(isPulled);
  const inTurn = limitPolls(parts.logger);
  const faults = await Promise.all(logs.map((log) => inTurn(() => pollerFor(log, parts, signal)())));
  return { logs: logs.length, failed: faults.filter((fault) => fault !== undefined).length };
}

/** Polls each log on its own schedule. The result stops them, and waits for the writes in flight. */
export function startPollers(parts: PollerParts): () => Promise<void> {
  const inTurn = limitPolls(parts.logger);
  const running = parts
    .config()
    .logs.filter(isPulled)
    .map((log, index) => {
      const stop = new AbortController();
      // A proof may fetch many tiles at once.
      setMaxListeners(0, stop.signal);
      const { intervalMs } = log.pull;
      const poller = pollerFor(log, parts, stop.signal);
      const task = () => inTurn(poller);
      return { stop, done: repeat(task, intervalMs, (index * START_GAP_MS) % intervalMs, stop.signal) };
    });
  return async () => {
    for (const { stop } of running) stop.abort();
    await Promise.all(running.map(({ done }) => done));
  };
}

/** The time from one attempt to the next. Jitter only shortens it, so an interval is an upper bound. */
export function nextDelay(intervalMs: number, failuresInARow: number): number {
  const backOff = Math.min(
    intervalMs * 2 ** Math.min(Math.max(failuresInARow - 1, 0), MAX_DOUBLINGS),
    MAX_BACK_OFF_MS,
  );
  return Math.max(intervalMs, backOff) * (1 - Math.random() / 10);
}

/** Runs `task` until `signal` aborts, and resolves when the last run has ended. */
async function repeat(
  task: () => Promise<Fault | undefined>,
  intervalMs: number,
  firstDelayMs: number,
  signal: AbortSignal,
) {
  let failures = 0;
  for (let wait = firstDelayMs; await pause(wait, signal); ) {
    const started = performance.now();
    const fault = await task();
    failures = fault && fault.stage !== 'refusal' ? failures + 1 : 0;
    const due = started + nextDelay(intervalMs, failures);
    const remaining = due - (due % (intervalMs / TICKS_PER_INTERVAL)) - performance.now();
    wait = Math.max(remaining, Math.min(fault?.retryAfterMs ?? 0, MAX_RETRY_AFTER_MS));
  }
}
