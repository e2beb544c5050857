import { conflictingTree } from '../../lib/forks/branch.js';
import { describeEvidence, isFork } from '../../lib/forks/evidence.js';
import { unacknowledged } from '../../lib/forks/history.js';
import type { KnownLog } from '../logs/known-log.js';
import { faultIn } from '../logs/state.js';
import type { Parts } from '../parts.js';
import { logSubject } from './problems.js';

/** A log has a problem for as long as it has a fork that nobody has acknowledged. */
export async function checkForks(log: KnownLog, { store, problems }: Pick<Parts, 'store' | 'problems'>) {
  const [subject, before] = [logSubject(log), problems.get('forked', logSubject(log))?.message];
  const forks = await store.forks(log.id);
  const trees = unacknowledged(forks);
  const fork = forks.records.find((record) => isFork(record) && trees.includes(conflictingTree(record)));
  // No signature covers the time, so an import may have brought any text.
  const since = fork && /^\d{1,11}$/.test(fork.observed_at) ? BigInt(fork.observed_at) : undefined;
  const message = fork ? describeEvidence(fork) : 'it has forked again, and no further record is stored';
  if (trees.length > 0) problems.begin('forked', subject, { message, since });
  // Unless a new fork was found during the read.
  else if (problems.get('forked', subject)?.message === before) problems.end('forked', subject);
}

/** Gives how many there were. The polls of a log that stays on its fork need nobody either. */
export async function acknowledgeForks(id: string, parts: Parts): Promise<number> {
  const [count, log] = [await parts.store.acknowledgeForks(id), parts.catalog.get(id)];
  if (!log) return count;
  await checkForks(log, parts);
  const fault = faultIn(parts.catalog.stateOf(id).lastPoll);
  if (fault?.isAcknowledged === false) parts.activity.polled(log, { ...fault, isAcknowledged: true });
  return count;
}
