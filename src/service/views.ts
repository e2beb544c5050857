// What the API says. Sizes and times are decimal strings: JSON numbers would lose digits.

import { basename } from 'node:path';
import { type Identity, identityView } from '../keys/identity.js';
import { toHex } from '../lib/encoding/hex.js';
import { encodeKey } from '../lib/public-key.js';
import { VERSION } from '../system/version.js';
import type { CosignedHead } from '../witness/store.js';
import type { LogActivity } from './activity.js';
import type { ListSettings } from './discovery.js';
import type { KnownLog } from './known-log.js';
import { isUrl } from './list-reader.js';
import { noticesOf } from './notices.js';

const decimal = (value: bigint | null | undefined): string | null => value?.toString() ?? null;

/** What the operator says of the witness. */
export interface About {
  operator?: string;
  contact?: string;
  log_list: ListSettings[];
}

export const witnessView = (identity: Identity, { operator, contact, log_list }: About, logs: number) => ({
  ...identityView(identity),
  operator: operator ?? null,
  contact: contact ?? null,
  lists: log_list.map(({ source, refresh_interval }) => ({
    // Strangers need not learn our folders.
    source: isUrl(source) ? source : basename(source),
    refresh_seconds: refresh_interval / 1000,
  })),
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

export type LogView = ReturnType<typeof logView>;

export function logView(
  log: KnownLog,
  head: CosignedHead | undefined,
  evidence: number,
  activity: LogActivity,
) {
  const { lastSeen, lastDelivered, lastError, faults } = activity;
  const notices = noticesOf(log, head);
  const isHeld = notices.some(({ code }) => code === 'pin_ahead');
  return {
    id: log.id,
    name: log.name,
    protocol: log.adapter.format,
    url: log.pull?.url ?? null,
    qpd: log.qpd ?? null,
    contact: log.contact ?? null,
    keys: log.adapter.keys.map(encodeKey),
    witness_key: toHex(log.cosigner.publicKey),
    state: faults || isHeld ? 'failing' : head ? 'ok' : 'waiting',
    notices,
    evidence,
    trust: head?.trust ?? null,
    head: head ? headView(head) : null,
    last_seen: decimal(lastSeen),
    last_delivered: decimal(lastDelivered),
    last_error: lastError ? { ...lastError, at: String(lastError.at) } : null,
  };
}
