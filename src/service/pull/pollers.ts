import { setMaxListeners } from 'node:events';
import { advisedSource, type DescribeApi } from '../../lib/protocols/advice.js';
import type { Send } from '../../lib/request.js';
import { gate } from '../../system/gate.js';
import { roomBeside } from '../../system/heap.js';
import type { Witness } from '../../witness/witness.js';
import type { Activity } from '../health/activity.js';
import type { Catalog } from '../logs/catalog.js';
import type { PulledLog } from '../logs/known-log.js';
import type { LogQueues } from '../logs/queues.js';
import { type Fault, faultIn, lookingBack, type PollEvents, poll } from './poll.js';
import { repeat } from './schedule.js';

/** Many logs start spread out, a few at once. */
const START_GAP_MS = 10;
/** What a poll under way takes of the heap, with its connection. */
const POLL_BYTES = 48 * 1024;

interface PollerParts {
  witness: Witness;
  activity: Activity;
  catalog: Catalog;
  queues: LogQueues;
  send: Send;
}

const asSettings: DescribeApi = (protocol, api) =>
  `protocol = "${protocol}"${api ? ` with api = "${api}"` : ''}`;

/** A function that polls one log once, and reports how it went. */
export function pollerFor(
  log: PulledLog,
  { witness, activity, queues, send }: PollerParts,
  signal: AbortSignal,
) {
  const { url, timeoutMs } = log.pull;
  const source = advisedSource(log.adapter, url, { send, signal, timeoutMs }, asSettings);
  const lookBack = lookingBack(witness, log, source);
  return async (): Promise<Fault | undefined> => {
    const events: PollEvents = {
      seen: () => activity.seen(log),
      outcome: (outcome) => activity.outcome(log, outcome),
      delivered: () => activity.delivered(log),
    };
    // A log has one poll at a time, so it may pass all pushes.
    const job = { bytes: 0, priority: Infinity, hasLeft: () => signal.aborted };
    const result = await poll(witness, log, source, lookBack, events, (head, proof) =>
      queues.verified(log.id, job, () => witness.advance(log, head, proof, job)),
    );
    if (!signal.aborted) activity.polled(log, result);
    return faultIn(result);
  };
}

/** Otherwise one server that hangs, with very many logs, would fill the heap. */
const gateFor = ({ catalog }: PollerParts) => gate(Math.ceil(roomBeside(catalog.weight) / POLL_BYTES));

/** Gives the number of polls that failed. */
export async function pollOnce(logs: PulledLog[], parts: PollerParts, signal: AbortSignal): Promise<number> {
  const inTurn = gateFor(parts);
  const faults = await Promise.all(logs.map((log) => inTurn(() => pollerFor(log, parts, signal)())));
  return faults.filter((fault) => fault !== undefined).length;
}

/** Polls each log on its own schedule. The result stops them, and waits for the writes in flight. */
export function startPollers(logs: PulledLog[], parts: PollerParts): () => Promise<void> {
  const inTurn = gateFor(parts);
  const running = logs.map((log, index) => {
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
