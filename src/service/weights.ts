// What a log takes of the heap in a running witness, in bytes, as measured on 64-bit Node.

import type { DiscoveredLog } from '../store/records.js';
import { weighText } from '../system/heap.js';
import type { KnownLog } from './logs/known-log.js';

const CONFIGURED = 590;
const LISTED = 745;
/** What a configured log takes more once it has a head. A listed one is weighed with it: a stranger can push. */
const HEAD = 240;
const PIN = 330;
const KEY = 40;
const POLLER = 5700;
/** For each peer: its place in the agenda, and how the last comparison ended. */
const PEER = 330;

/** Without its poller. */
export function weighConfigured(log: Pick<KnownLog, 'name' | 'adapter' | 'trustedHead' | 'pull'>): number {
  let bytes = CONFIGURED + weighText(log.name) + weighText(log.pull?.url) + (log.trustedHead ? PIN : 0);
  for (const { name, publicKey } of log.adapter.keys) bytes += KEY + weighText(name) + publicKey.length;
  return bytes;
}

export const weighListed = ({ origin, vkeys, contact }: DiscoveredLog): number =>
  LISTED + weighText(origin) + weighText(vkeys.join()) + weighText(contact);

type Weighable = Parameters<typeof weighConfigured>[0];

export function weighConfig(logs: Weighable[], switchedOff: Weighable[]): number {
  let bytes = 0;
  for (const log of logs) bytes += weighConfigured(log) + (log.pull ? POLLER : 0);
  for (const log of switchedOff) bytes += weighConfigured(log);
  return bytes;
}

export const weighHeads = (configuredLogs: number): number => configuredLogs * HEAD;

export const weighPeers = (peers: number, logs: number): number => peers * logs * PEER;
