// The stalls and faults that there are at one moment.
import { nowSeconds } from '../../lib/clock.js';
import { duration } from '../../system/time.js';
import type { Activity } from '../activity.js';
import type { KnownLog, Named } from '../known-log.js';
import { listName } from '../list-reader.js';
import type { Peers } from '../peers/peers.js';
import { inert } from './messages.js';

export interface Trouble {
  kind: 'stall' | 'fault';
  /** The same for as long as it lasts. */
  key: string;
  log?: Named;
  /** Who has it, and what they are, fit for a chat service. */
  subject: string;
  state: string;
  fields: object;
}

export interface FaultSources {
  activity: Activity;
  peers: Peers;
  bastions: { links: { name: string; connected: boolean }[] };
}

const fault = (
  key: string,
  subject: string,
  fields: { code: string; message: string },
  log?: Named,
): Trouble => ({
  kind: 'fault',
  key,
  log,
  subject,
  state: `is failing: ${inert(fields.code)}`,
  fields,
});

export function* faultsOf(logs: KnownLog[], { activity, peers, bastions }: FaultSources): Generator<Trouble> {
  for (const [code, message] of activity.outages) yield fault(code, 'cosigning', { code, message });
  for (const log of logs) {
    const { faults, lastError } = activity.of(log.id);
    // Our own outage is one piece of news, not one for each log.
    if (!lastError || ![...(faults ?? [])].some((code) => !code.endsWith('_unavailable'))) continue;
    const { code, message } = lastError;
    yield fault(`log ${log.id}`, `the log ${inert(log.name)}`, { code, message }, log);
  }
  for (const {
    settings: { name },
    fault: why,
  } of peers.all) {
    const fields = why && { ...why, peer: name };
    if (fields) yield fault(`peer ${name}`, `the peer ${inert(name)}`, fields);
  }
  for (const [source, message] of activity.failingLists)
    yield fault(`list ${source}`, `the list ${inert(listName(source).replace(/^https?:\/\//, ''))}`, {
      code: 'list_failed',
      message,
    });
  for (const { name, connected } of bastions.links) {
    const fields = { code: 'bastion_disconnected', message: `there is no connection to ${name}` };
    if (!connected) yield fault(`bastion ${name}`, `the bastion ${inert(name)}`, fields);
  }
}

export const stallOf = (log: KnownLog, grewAt: bigint): Trouble => ({
  kind: 'stall',
  key: `stall ${log.id}`,
  log,
  subject: `the log ${inert(log.name)}`,
  state: `has stalled: its tree has not grown for ${duration(Number(nowSeconds() - grewAt))}`,
  fields: { last_grew: String(grewAt) },
});
