import { type Fault, poll } from '../pull/poll.js';
import { repeat } from '../pull/schedule.js';
import { send } from '../pull/send.js';
import { sourceFor } from '../pull/source.js';
import { native } from '../signer/native.js';
import type { Witness } from '../witness/witness.js';
import type { Activity } from './activity.js';
import type { KnownLog } from './identity.js';

/** Many logs start spread out, a few at once. */
const START_GAP_MS = 10;

/** A function that polls one log once, and reports how it went. */
export function pollerFor(log: KnownLog, witness: Witness, activity: Activity, signal?: AbortSignal) {
  const source = sourceFor(log.keys, log.pull.url, { send, signal, timeoutMs: log.pull.timeoutMs }, native);
  return async (): Promise<Fault | undefined> => {
    const fault = await poll(witness, log, source, {
      seen: () => activity.seen(log),
      outcome: (outcome) => activity.outcome(log, outcome),
      delivered: () => activity.delivered(log),
    });
    if (!signal?.aborted) activity.polled(log, fault);
    return fault;
  };
}

/** Polls each log on its own schedule. The result stops them, and waits for the writes in flight. */
export function startPollers(logs: KnownLog[], witness: Witness, activity: Activity): () => Promise<void> {
  const running = logs.map((log, index) => {
    const stop = new AbortController();
    const { intervalMs } = log.pull;
    const task = pollerFor(log, witness, activity, stop.signal);
    return { stop, done: repeat(task, intervalMs, (index * START_GAP_MS) % intervalMs, stop.signal) };
  });
  return async () => {
    for (const { stop } of running) stop.abort();
    await Promise.all(running.map(({ done }) => done));
  };
}
