// What an import finds in a file, whichever program wrote it.

import { native } from '../../keys/native.js';
import { FormatError } from '../../lib/errors.js';
import type { EvidenceRecord } from '../../lib/evidence.js';
import { originId } from '../../lib/log.js';
import { discoveredKeys } from '../../service/catalog.js';
import type { Identity } from '../../service/identity.js';
import type { KnownLog } from '../../service/known-log.js';
import type { CosignedHead } from '../../witness/store.js';
import type { DiscoveredLog } from '../records.js';
import type { Origin } from './retirement.js';

export type Item =
  | ({ type: 'header'; keys: string[] } & Origin)
  | { type: 'warning'; message: string }
  | { type: 'log_keys'; id: string; vkeys: string[] }
  | { type: 'binding'; key_hash: string; log_id: string }
  | { type: 'log'; id: string; log: DiscoveredLog }
  | { type: 'head'; id: string; head: CosignedHead; history: CosignedHead[]; wasOurs?: true }
  | { type: 'evidence'; evidence: EvidenceRecord };

export interface Known {
  identity: Identity;
  configured: ReadonlyMap<string, KnownLog>;
}

export const warning = (message: string): Item => ({ type: 'warning', message });

export function logItem(log: DiscoveredLog): Extract<Item, { type: 'log' }> {
  discoveredKeys(log);
  return { type: 'log', id: originId(log.origin, native), log };
}

/** A head matters more than what comes with it, so a bad side record is left out and told of. */
export function orWarning(what: string, read: () => Item[]): Item[] {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    return [warning(`left out ${what}: ${error.message}`)];
  }
}
