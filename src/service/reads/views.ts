// What the API says. Sizes and times are decimal strings: JSON numbers would lose digits.

import { type Identity, identityView } from '../../keys/identity.js';
import { toHex } from '../../lib/encoding.js';
import { type EvidenceRecord, isFork } from '../../lib/forks/evidence.js';
import { encodeKey } from '../../lib/note/keys.js';
import { VERSION } from '../../system/version.js';
import type { CosignedHead } from '../../witness/store.js';
import type { LogActivity } from '../health/activity.js';
import { gravest, isStalled, type Notice, noticesOf } from '../health/condition.js';
import type { ListSettings } from '../lists/follow.js';
import { listName } from '../lists/read.js';
import { isServed, type ShownLog } from '../logs/held-logs.js';
import type { Peer } from '../peers/peer.js';

const decimal = (value: bigint | null | undefined): string | null => value?.toString() ?? null;

/** What the operator says of the witness. */
export interface About {
  operator?: string;
  contact?: string;
  log_list: ListSettings[];
}

export const witnessView = (
  identity: Identity,
  { operator, contact, log_list }: About,
  logs: number,
  peers: Peer[],
) => ({
  ...identityView(identity),
  operator: operator ?? null,
  contact: contact ?? null,
  lists: log_list.map(({ source, refresh_interval }) => ({
    source: listName(source),
    refresh_seconds: refresh_interval / 1000,
  })),
  peers: peers.map(({ settings: { name, url }, problem }) => ({ name, url, error: problem ?? null })),
  version: VERSION,
  logs,
});

export type WitnessView = ReturnType<typeof witnessView>;

export const headView = (head: CosignedHead) => ({
  size: String(head.size),
  root_hash: toHex(head.root),
  timestamp: decimal(head.timestamp),
  cosigned_at: String(head.cosignedAt),
  cosigned: head.cosignature ? head.signed + head.cosignature : null,
});

function accordView({ settings, accords, fault }: Peer, id: string) {
  const accord = accords.get(id);
  return {
    name: settings.name,
    down: fault !== undefined,
    result: accord?.result ?? null,
    size: decimal(accord?.size),
    checked_at: decimal(accord?.checkedAt),
    agreed_size: decimal(accord?.agreedSize),
    agreed_at: decimal(accord?.agreedAt),
  };
}

export type LogView = ReturnType<typeof logView>;

/** What the store and the lists have of a log. */
interface Facts {
  head: CosignedHead | undefined;
  grewAt: bigint | undefined;
  evidence: EvidenceRecord[];
  /** Only needed of a log that we no longer serve. */
  vkeys: string[];
  listDifferences: string[];
}

export function logView(
  log: ShownLog,
  { head, grewAt, evidence, vkeys, listDifferences }: Facts,
  activity: LogActivity,
  peers: Peer[],
) {
  const { lastSeen, lastDelivered, lastError, faults, lastPoll } = activity;
  const served = isServed(log) ? log : undefined;
  const notices = [
    ...(served ? noticesOf(served, head) : []),
    ...listDifferences.map((message): Notice => ({ code: 'list_differs', message })),
  ];
  const isHeld = notices.some(({ code }) => code === 'pin_ahead');
  const stallAfterMs = served?.stallAfterMs;
  return {
    id: log.id,
    name: log.name,
    protocol: isServed(log) ? log.adapter.format : log.format,
    enabled: served !== undefined,
    url: served?.pull?.url ?? null,
    qpd: served?.qpd ?? null,
    contact: served?.contact ?? null,
    keys: served?.adapter.keys.map(encodeKey) ?? [...new Set(vkeys)],
    witness_key: served ? toHex(served.cosigner.publicKey) : null,
    state: faults || isHeld ? 'failing' : head ? 'ok' : 'waiting',
    condition: gravest({
      forked: evidence.some(isFork),
      stalled: isStalled({ stallAfterMs }, grewAt),
      lagging: lastPoll === 'lagging',
    }),
    notices,
    evidence: evidence.length,
    trust: head?.trust ?? null,
    head: head ? headView(head) : null,
    last_grew: decimal(grewAt),
    stall_after_seconds: stallAfterMs === undefined ? null : stallAfterMs / 1000,
    peers: served ? peers.map((peer) => accordView(peer, log.id)) : [],
    last_seen: decimal(lastSeen),
    last_delivered: decimal(lastDelivered),
    last_error: lastError ? { ...lastError, at: String(lastError.at) } : null,
  };
}
