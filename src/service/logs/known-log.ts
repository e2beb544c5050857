import { encodeVkey, isNoteKey } from '../../lib/note/keys.js';
import type { Pull } from '../../lib/protocols/protocol.js';
import type { WitnessedLog } from '../../witness/parts.js';

export interface Named {
  id: string;
  name: string;
}

/** A `[[log]]` table, which may be switched off. */
export type LogTable = Pick<WitnessedLog, 'id' | 'name' | 'adapter'>;

/** A bare key is its log's identity, and so never changes. */
export const vkeysOf = ({ adapter }: LogTable): string[] => adapter.keys.filter(isNoteKey).map(encodeVkey);

/** The origin that these logs give each exclusive key. Of two, the later one counts. */
export const keyOwnersOf = (logs: LogTable[]): Map<string, string> =>
  new Map(logs.flatMap(({ adapter, name }) => adapter.exclusiveKeys.map((key) => [key, name])));

/** A log that we serve, from the config or from a list. */
export interface KnownLog extends WitnessedLog {
  pull?: Pull;
  stallAfterMs?: number;
  /** What its list said of it. A configured log has none of these. */
  vkeys?: string[];
  qpd?: number;
  contact?: string;
}

export type PulledLog = KnownLog & { pull: Pull };

export const isPulled = (log: KnownLog): log is PulledLog => log.pull !== undefined;
