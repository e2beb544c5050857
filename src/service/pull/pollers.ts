import { setMaxListeners } from 'node:events';
import { advisedSource, type Spell } from '../../lib/protocols/advice.js';
import type { Send } from '../../lib/request.js';
import type { Witness } from '../../witness/witness.js';
import type { Activity } from '../activity.js';
import type { PulledLog } from '../known-log.js';
import { type Fault, faultIn, lookingBack, poll } from './poll.js';
import { repeat } from './schedule.js';

/** Many logs start spread out, a few at once. */
const START_GAP_MS = 10;

interface PollerParts {
  witness: Witness;
  activity: Activity;
  send: Send;
}

const asSettings: Spell = (protocol, api) => `protocol = "${protocol}"${api ? ` with api = "${api}"` : ''}`;

/** A function that polls one log once, and reports how it went. */
export function pollerFor(log: PulledLog, { witness, activity, send }: PollerParts, signal: AbortSignal) {
  const { url, timeoutMs } = log.pull;
  const source = advisedSource(log.adapter, url, { send, signal, timeoutMs }, asSettings);
  const lookBack = lookingBack(witness, log, source);
  return async (): Promise<Fault | undefined> => {
    const result = await poll(witness, log, source, lookBack, {
      seen: () => activity.seen(log),
      outcome: (outcome) => activity.outcome(log, outcome),
      delivered: () => activity.delivered(log),
    });
    if (!signal.aborted) activity.polled(log, result);
    return faultIn(result);
  };
}

/** Polls each log on its own schedule. The result stops them, and waits for the writes in flight. */
export function startPollers(logs: PulledLog[], parts: PollerParts): () => Promise<void> {
  const running = logs.map((log, index) => {
    const stop = new AbortController();
    // A proof may fetch many tiles at once.
    setMaxListeners(0, stop.signal);
    const { intervalMs } = log.pull;
    const task = pollerFor(log, parts, stop.signal);
    return { stop, done: repeat(task, intervalMs, (index * START_GAP_MS) % intervalMs, stop.signal) };
  });
  return async () => {
    for (const { stop } of running) stop.abort();
    await Promise.all(running.map(({ done }) => done));
  };
}
