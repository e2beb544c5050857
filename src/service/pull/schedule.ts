import { MAX_RETRY_AFTER_MS, pause } from '../../system/time.js';
import type { Fault } from './poll.js';

const MAX_BACK_OFF_MS = 60_000;
/** Polls that are due at about the same time go together, and share their wake-ups and syncs. */
const TICKS_PER_INTERVAL = 25;
const MAX_DOUBLINGS = 4;

/** The time from one attempt to the next. Jitter only shortens it, so an interval is an upper bound. */
export function nextDelay(intervalMs: number, failuresInARow: number): number {
  const backOff = Math.min(
    intervalMs * 2 ** Math.min(Math.max(failuresInARow - 1, 0), MAX_DOUBLINGS),
    MAX_BACK_OFF_MS,
  );
  return Math.max(intervalMs, backOff) * (1 - Math.random() / 10);
}

/** Runs `task` until `signal` aborts, and resolves when the last run has ended. */
export async function repeat(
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
