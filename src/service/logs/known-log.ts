import { encodeVkey, isNoteKey } from '../../lib/note/keys.js';
import type { Pull } from '../../lib/protocols/protocol.js';
import type { WitnessedLog } from '../../witness/parts.js';

export interface Named {
  id: string;
  name: string;
}

export const byName = (a: Named, b: Named): number => (a.name < b.name ? -1 : 1);

/** A `[[log]]` table, which may be switched off. */
export type LogTable = Pick<KnownLog, 'id' | 'name' | 'adapter' | 'ownKey'>;

/** A bare key is its log's identity, and so never changes. */
export const vkeysOf = ({ adapter }: LogTable): string[] => adapter.keys.filter(isNoteKey).map(encodeVkey);

/** The origin that these logs give each exclusive key. Of two, the later one counts. */
export const keyOwnersOf = (logs: readonly LogTable[]): Map<string, string> =>
  new Map(logs.flatMap(({ adapter, name }) => adapter.exclusiveKeys.map((key) => [key, name])));

/** A log that we serve, from the config or from a list. */
export interface KnownLog extends WitnessedLog {
  /** Such a key may sign more slowly than logs ask. */
  hasAgentKey: boolean;
  /** The witness key that its table names in place of the main one. */
  ownKey?: Uint8Array;
  pull?: Pull;
  stallAfterMs?: number;
  qpd?: number;
  /** What its list said of it. A configured log has neither. */
  vkeys?: string[];
  contact?: string;
}

export type PulledLog = KnownLog & { pull: Pull };

export const isPulled = (log: KnownLog): log is PulledLog => log.pull !== undefined;

/** A log's id has 64 hex digits. Its start will do, if no other log's id has the same. */
export const SHORT_ID_DIGITS = 8;

export const isFullId = (text: string): boolean => /^[0-9a-f]{64}$/.test(text);

export const isIdOrItsStart = (text: string): boolean => /^[0-9a-f]{8,64}$/i.test(text);

/** Gives the shortest start of an id that tells it from all the others. */
export function shortIdAmong(ids: string[]): (id: string) => string {
  const digits = new Map<string, number>();
  const sorted = ids.toSorted();
  for (const [index, id] of sorted.entries()) {
    const neighbours = [sorted[index - 1], sorted[index + 1]].filter((other) => other !== id);
    let length = SHORT_ID_DIGITS;
    while (neighbours.some((other) => other?.startsWith(id.slice(0, length)))) digits.set(id, ++length);
  }
  return (id) => id.slice(0, digits.get(id) ?? SHORT_ID_DIGITS);
}
