// The stalls and faults that there are at one moment.
import { nowSeconds } from '../../lib/clock.js';
import { duration } from '../../system/time.js';
import type { Activity } from '../health/activity.js';
import { listName } from '../lists/read.js';
import type { Catalog } from '../logs/catalog.js';
import type { KnownLog, Named } from '../logs/known-log.js';
import type { Peers } from '../peers/peers.js';
import { inert } from './messages.js';

export interface Trouble {
  kind: 'stall' | 'fault';
  /** The same for as long as it lasts. */
  key: string;
  log?: Named;
  /** Who has it, and what is said of them at its start and its end. All are fit for a chat service. */
  subject: string;
  start: string;
  end: string;
  /** Whether it is told of only after `notify_after`. */
  mayPass: boolean;
  fields: { code?: string; message?: string; peer?: string; last_grew?: string };
  /** False once the config has dropped its subject. */
  isWatched(): boolean;
}

export interface TroubleSources {
  config: { log_list: { source: string }[] };
  catalog: Catalog;
  activity: Activity;
  peers: Peers;
  bastions: { links: { name: string; connected: boolean }[] };
}

const fault = (
  key: string,
  subject: string,
  fields: { code: string; message: string; peer?: string },
  isWatched: () => boolean,
): Trouble => ({
  kind: 'fault',
  key,
  subject,
  start: `is failing: ${inert(fields.code)}`,
  end: 'is no longer failing',
  mayPass: true,
  fields,
  isWatched,
});

function* logFaults({ catalog, activity }: TroubleSources): Generator<Trouble> {
  for (const log of catalog.configured) {
    const { faults = [], lastError } = activity.of(log.id);
    // Our own outage is one piece of news, not one for each log.
    if (!lastError || [...faults].every((code) => code.endsWith('_unavailable'))) continue;
    const { code, message } = lastError;
    const isWatched = () => catalog.get(log.id)?.pull !== undefined;
    yield { ...fault(`log ${log.id}`, `the log ${inert(log.name)}`, { code, message }, isWatched), log };
  }
}

function* peerFaults({ catalog, peers }: TroubleSources): Generator<Trouble> {
  for (const each of peers.all) {
    const { name: peer } = each.settings;
    const [subject, isWatched] = [`the peer ${inert(peer)}`, () => peers.all.includes(each)];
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
        start: `holds another history of ${inert(log.name)} than we do`,
        end: `agrees with us on ${inert(log.name)} again`,
        mayPass: false,
      };
    }
  }
}

export function* faultsOf(sources: TroubleSources): Generator<Trouble> {
  const { config, activity, bastions } = sources;
  for (const [code, message] of activity.outages)
    yield fault(code, 'cosigning', { code, message }, () => true);
  yield* logFaults(sources);
  yield* peerFaults(sources);
  for (const [source, message] of activity.lists.failing) {
    const subject = `the list ${inert(listName(source).replace(/^https?:\/\//, ''))}`;
    const isWatched = () => config.log_list.some((list) => list.source === source);
    yield fault(`list ${source}`, subject, { code: 'list_failed', message }, isWatched);
  }
  for (const { name } of bastions.links.filter(({ connected }) => !connected)) {
    const fields = { code: 'bastion_disconnected', message: `there is no connection to ${name}` };
    const isWatched = () => bastions.links.some((link) => link.name === name);
    yield fault(`bastion ${name}`, `the bastion ${inert(name)}`, fields, isWatched);
  }
}

export const stallOf = (log: KnownLog, grewAt: bigint, catalog: Catalog): Trouble => ({
  kind: 'stall',
  key: `stall ${log.id}`,
  log,
  subject: `the log ${inert(log.name)}`,
  start: `has stalled: its tree has not grown for ${duration(Number(nowSeconds() - grewAt))}`,
  end: 'is no longer stalled',
  mayPass: false,
  fields: { last_grew: String(grewAt) },
  isWatched: () => catalog.get(log.id)?.stallAfterMs !== undefined,
});
