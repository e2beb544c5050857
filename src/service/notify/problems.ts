// The stalls and faults that there are at one moment.
import { nowSeconds } from '../../lib/clock.js';
import type { RecordStore } from '../../store/store.js';
import { duration } from '../../system/time.js';
import { isStalled } from '../health/condition.js';
import { listName } from '../lists/read.js';
import type { Catalog } from '../logs/catalog.js';
import { isPulled, type KnownLog, type Named } from '../logs/known-log.js';
import type { LogState } from '../logs/state.js';
import type { Parts } from '../parts.js';
import type { Peers } from '../peers/peers.js';
import { asCodeSpan } from './messages.js';

/** How often a stalled log's head is read again: another replica may have moved it. */
const RECHECK_SECONDS = 10n;

export interface Problem {
  kind: 'stall' | 'fault';
  /** The same for as long as it lasts. */
  key: string;
  log?: Named;
  /** What has the problem, and the rest of the sentence at its start and its end. All are safe for a chat service. */
  subject: string;
  start: string;
  end: string;
  /** Whether it is sent only after `notify_after`. */
  isDelayed: boolean;
  fields: { code?: string; message?: string; peer?: string; last_grew?: string };
  /** False once the config has dropped its subject. */
  isWatched(): boolean;
}

export interface ProblemSources extends Pick<Parts, 'config' | 'catalog' | 'activity'> {
  peers: Peers;
  bastions: { links: { name: string; connected: boolean }[] };
}

const fault = (
  key: string,
  subject: string,
  fields: { code: string; message: string; peer?: string },
  isWatched: () => boolean,
): Problem => ({
  kind: 'fault',
  key,
  subject,
  start: `is failing: ${asCodeSpan(fields.code)}`,
  end: 'is no longer failing',
  isDelayed: true,
  fields,
  isWatched,
});

function* logFaults({ config, catalog }: ProblemSources): Generator<Problem> {
  for (const log of config().logs.filter(isPulled)) {
    const { faults = [], lastError } = catalog.stateOf(log.id);
    // Our own outage is one problem, not one for each log.
    if (!lastError || [...faults].every((code) => code.endsWith('_unavailable'))) continue;
    const { code, message } = lastError;
    const isWatched = () => catalog.get(log.id)?.pull !== undefined;
    yield { ...fault(`log ${log.id}`, `the log ${asCodeSpan(log.name)}`, { code, message }, isWatched), log };
  }
}

function* peerFaults({ catalog, peers }: ProblemSources): Generator<Problem> {
  for (const each of peers.all) {
    const { name: peer } = each.settings;
    const [subject, isWatched] = [`the peer ${asCodeSpan(peer)}`, () => peers.all.includes(each)];
    if (each.problem) yield fault(`peer ${peer}`, subject, { ...each.problem, peer }, isWatched);
    for (const log of each.disputes.values()) {
      const fields = {
        code: 'split_view',
        message: "we lack the log's signature on our head, so there is no evidence",
        peer,
      };
      yield {
        ...fault(
          `dispute ${peer} ${log.id}`,
          subject,
          fields,
          () => isWatched() && catalog.get(log.id) !== undefined,
        ),
        log,
        start: `holds another history of ${asCodeSpan(log.name)} than we do`,
        end: `agrees with us on ${asCodeSpan(log.name)} again`,
        isDelayed: false,
      };
    }
  }
}

export function* faultsOf(sources: ProblemSources): Generator<Problem> {
  const { config, activity, bastions } = sources;
  for (const [code, message] of activity.outages)
    yield fault(code, 'cosigning', { code, message }, () => true);
  yield* logFaults(sources);
  yield* peerFaults(sources);
  for (const [source, { failure: message }] of activity.lists) {
    if (message === undefined) continue;
    const subject = `the list ${asCodeSpan(listName(source).replace(/^https?:\/\//, ''))}`;
    const isWatched = () => config().log_list.some((list) => list.source === source);
    yield fault(`list ${source}`, subject, { code: 'list_failed', message }, isWatched);
  }
  for (const { name } of bastions.links.filter(({ connected }) => !connected)) {
    const fields = { code: 'bastion_disconnected', message: `there is no connection to ${name}` };
    const isWatched = () => bastions.links.some((link) => link.name === name);
    yield fault(`bastion ${name}`, `the bastion ${asCodeSpan(name)}`, fields, isWatched);
  }
}

const stallOf = (log: KnownLog, grewAt: bigint, catalog: Catalog): Problem => ({
  kind: 'stall',
  key: `stall ${log.id}`,
  log,
  subject: `the log ${asCodeSpan(log.name)}`,
  start: `has stalled: its tree has not grown for ${duration(Number(nowSeconds() - grewAt))}`,
  end: 'is no longer stalled',
  isDelayed: false,
  fields: { last_grew: String(grewAt) },
  isWatched: () => catalog.get(log.id)?.stallAfterMs !== undefined,
});

/** Reads the store only for a log that seems to have stalled. */
async function lastGrowth(log: KnownLog, state: LogState, store: RecordStore): Promise<bigint | undefined> {
  const known = state.growth;
  const now = nowSeconds();
  if (known?.grewAt !== undefined && !isStalled(log, known.grewAt)) return known.grewAt;
  const isSettled = known && (known.wasStalled || known.grewAt === undefined);
  if (isSettled && now - known.readAt < RECHECK_SECONDS) return known.grewAt;
  const grewAt = await store.history(log.id, await store.head(log.id)).grewAt();
  state.growth = { grewAt, readAt: now, wasStalled: isStalled(log, grewAt) };
  return grewAt;
}

export async function stallsAmong(
  logs: KnownLog[],
  catalog: Catalog,
  store: RecordStore,
): Promise<Problem[]> {
  const stalls: Problem[] = [];
  for (const log of logs) {
    const grewAt = await lastGrowth(log, catalog.stateOf(log.id), store);
    if (grewAt !== undefined && isStalled(log, grewAt)) stalls.push(stallOf(log, grewAt, catalog));
  }
  return stalls;
}
