// What an import finds in a file, whichever program wrote it.

import type { Primitives } from '../../lib/crypto/primitives.js';
import { FormatError } from '../../lib/errors.js';
import type { EvidenceRecord } from '../../lib/forks/evidence.js';
import type { NoteKey } from '../../lib/note/keys.js';
import { listedLog } from '../../lib/protocols/tlog/log-list.js';
import type { WitnessedLog } from '../../witness/parts.js';
import type { CosignedHead } from '../../witness/store.js';
import type { ConfiguredKeys, DiscoveredLog } from '../log-records.js';
import type { RecordStore } from '../store.js';
import type { ExportSource } from './retirement.js';

export interface HeadItem {
  type: 'head';
  id: string;
  /** The log's origin, if the file gives it. */
  origin?: string;
  /** Those that litewitness had for this log alone. */
  bastions?: string[];
  head: CosignedHead;
  history: CosignedHead[];
  fromOwnExport?: true;
  /** Our cosignature on it has been verified, whether or not it is kept. */
  hadOurCosignature?: boolean;
}

export type Item =
  | ({ type: 'header'; keys: string[] } & ExportSource)
  | { type: 'warning'; message: string }
  | { type: 'log_keys'; id: string; keys: ConfiguredKeys }
  | { type: 'dumped'; id: string; note: string }
  | { type: 'binding'; key_hash: string; log_id: string }
  | { type: 'log'; id: string; log: DiscoveredLog; isSwitchedOff?: boolean }
  | HeadItem
  | { type: 'evidence'; evidence: EvidenceRecord; acknowledged?: boolean };

/** What an import checks a file with. */
export interface ImportContext {
  store: RecordStore;
  witnessKey: Uint8Array;
  noteKeys: NoteKey[];
  configured: ReadonlyMap<string, WitnessedLog>;
  /** The ids of the config's other tables. */
  switchedOff: ReadonlySet<string>;
  primitives: Primitives;
  /** Only if the file is another witness's export, of which we take the trees: our further keys, by their settings. */
  asPins?: Map<string, Uint8Array>;
}

export const warning = (message: string): Item => ({ type: 'warning', message });

export const logItem = (log: DiscoveredLog, primitives: Primitives): Extract<Item, { type: 'log' }> => ({
  type: 'log',
  id: listedLog(log.origin, log.vkeys, primitives).id,
  log,
});

/** A head matters more than what comes with it, so any other record that is bad is left out with a warning. */
export function orWarning(what: string, read: () => Item[]): Item[] {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    return [warning(`left out ${what}: ${error.message}`)];
  }
}
